"""umqtt.simple's calls over paho. Like the real ones, connect and subscribe may wait for ever."""

from paho.mqtt.client import Client
from paho.mqtt.enums import CallbackAPIVersion


class MQTTClient:
    def __init__(self, client_id, server, port=0, user=None, password=None, keepalive=0):
        self._paho = Client(CallbackAPIVersion.VERSION2, client_id)
        self._paho.username_pw_set(user, password)
        self._where = (server, port, keepalive)

    def set_callback(self, callback):
        self._paho.on_message = lambda _, __, m: callback(m.topic.encode(), m.payload)

    def connect(self):
        self._paho.connect(*self._where)
        while not self._paho.is_connected():
            self._pump(0.1)

    def subscribe(self, topic):
        granted = []
        self._paho.on_subscribe = lambda *_: granted.append(True)
        self._paho.subscribe(topic.decode())
        while not granted:
            self._pump(0.1)

    def publish(self, topic, msg):
        self._paho.publish(topic.decode(), msg)

    def check_msg(self):
        self._pump(0)

    def disconnect(self):
        self._paho.disconnect()

    def _pump(self, seconds):
        if self._paho.loop(seconds):
            raise OSError(-1)
