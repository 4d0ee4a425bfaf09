"""A Motewatch mote for MicroPython on an ESP32: wake, report, and sleep for as long as told.

Deep sleep ends in a reset, so this file runs from the top on every wake.
"""

import json
import time

import config
import machine
import network
from umqtt.simple import MQTTClient

TOPIC = "motewatch/" + config.SITE + "/mote/" + config.MOTE
KEEP_ALIVE = 60  # umqtt's default is 0, which some brokers refuse.


def recall():
    """The last seq, and the wakes in a row with no reply. Both are lost with the power."""
    try:
        seq, failures = json.loads(machine.RTC().memory())
    except (ValueError, TypeError):
        return 0, 0
    return seq, failures


def remember(seq, failures):
    machine.RTC().memory(json.dumps([seq, failures]).encode())


def join_wifi():
    wifi = network.WLAN(network.STA_IF)
    wifi.active(True)
    if not wifi.isconnected():
        wifi.connect(config.WIFI_NAME, config.WIFI_PASSWORD)
    while not wifi.isconnected():
        time.sleep_ms(10)


def sleep_in(payload, seq):
    """The sleep that a message orders, or None if it is not the reply to this reading."""
    try:
        reply = json.loads(payload)
        return int(reply["sleep_ms"]) if reply["seq"] == seq and reply["sleep_ms"] >= 1 else None
    except (ValueError, KeyError, TypeError):
        return None


def ask(client, seq):
    """Send the reading, twice if need be. Returns the sleep, or None if no reply came."""
    sleeps = []
    client.set_callback(lambda topic, payload: sleeps.append(sleep_in(payload, seq)))
    client.subscribe((TOPIC + "/sleep").encode())
    reading = json.dumps({"seq": seq, "value": config.read(), "battery": config.volts()})
    for _ in range(2):
        client.publish((TOPIC + "/reading").encode(), reading.encode())
        sent = time.ticks_ms()
        while time.ticks_diff(time.ticks_ms(), sent) < config.PATIENCE_MS:
            client.check_msg()  # wait_msg() would wait for ever.
            if sleeps and sleeps[-1]:
                return sleeps[-1]
            time.sleep_ms(2)
    return None


def report(seq):
    join_wifi()
    client = MQTTClient(
        config.SITE + "-" + config.MOTE,
        config.BROKER,
        port=config.PORT,
        user=config.USER,
        password=config.PASSWORD,
        keepalive=KEEP_ALIVE,
    )
    client.connect()
    sleep_ms = ask(client, seq)
    try:  # noqa: SIM105 (MicroPython has no contextlib)
        client.disconnect()
    except OSError:
        pass
    return sleep_ms


def wake():
    seq, failures = recall()
    seq += 1
    # Counted as a failure until it is not, because the deadline can strike at any point.
    remember(seq, min(failures + 1, 16))
    sleep_ms = min(config.FALLBACK_MS << failures, config.LONGEST_FALLBACK_MS)
    # umqtt's reads have no timeout, so only a timer can end a wait for a broker that hangs.
    deadline = machine.Timer(0)
    deadline.init(
        mode=machine.Timer.ONE_SHOT,
        period=config.DEADLINE_MS,
        callback=lambda timer: machine.deepsleep(sleep_ms),
    )
    try:
        told = report(seq)
        if told:
            sleep_ms = told
            remember(seq, 0)
    except Exception as error:  # Whatever failed, staying awake would only flatten the battery.
        print("No reply:", repr(error))
    machine.deepsleep(sleep_ms)


wake()
