wifi_name: my-network
wifi_password: my-password
broker: broker.lan
broker_username: m1
broker_password: my-password
