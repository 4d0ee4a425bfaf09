"""A bare MQTT client, to play a mote by hand and to see what the controller sends."""

import json
import threading
from urllib.parse import urlsplit

from paho.mqtt.client import Client as Paho
from paho.mqtt.enums import CallbackAPIVersion

from tests.support.tools import wait_for


class Client:
    def __init__(self, url, topic="motewatch/#"):
        self.messages = []
        subscribed = threading.Event()
        self._paho = Paho(CallbackAPIVersion.VERSION2)
        self._paho.on_connect = lambda paho, *_: paho.subscribe(topic)
        self._paho.on_subscribe = lambda *_: subscribed.set()
        self._paho.on_message = lambda _, __, message: self.messages.append(message)
        self._paho.connect(urlsplit(url).hostname, urlsplit(url).port)
        self._paho.loop_start()
        assert subscribed.wait(30)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self._paho.disconnect()
        self._paho.loop_stop()

    def publish(self, topic, payload, retain=False):
        payload = json.dumps(payload) if isinstance(payload, dict) else payload
        self._paho.publish(topic, payload, retain=retain).wait_for_publish(30)

    def payloads(self, topic):
        return [message.payload for message in self.messages if message.topic == topic]

    def report(self, site, mote, seq, value):
        """Send a reading and wait for its reply. Returns the sleep in milliseconds."""
        base = f"motewatch/{site}/mote/{mote}"
        self.publish(f"{base}/reading", {"seq": seq, "value": value})

        def replies():
            return [r for r in map(json.loads, self.payloads(f"{base}/sleep")) if r["seq"] == seq]

        return wait_for(replies, f"the reply to {mote}")[-1]["sleep_ms"]
