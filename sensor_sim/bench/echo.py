"""The transport's limit: a bare paho client that answers each reading with its own payload.

Run as a script with the broker's port. It imports nothing of Motewatch.
"""

import socket
import sys
from typing import Any

from paho.mqtt.client import Client, MQTTMessage
from paho.mqtt.enums import CallbackAPIVersion


def answer(client: Client, _: Any, message: MQTTMessage) -> None:
    client.publish(message.topic.removesuffix("reading") + "sleep", message.payload)


def send_at_once(_: Client, __: Any, sock: Any) -> None:
    sock.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)


def main(port: int) -> None:
    client = Client(CallbackAPIVersion.VERSION2)
    client.on_socket_open = send_at_once
    client.on_subscribe = lambda *_: print("Listening.", flush=True)
    client.on_message = answer
    client.connect("127.0.0.1", port)
    client.subscribe("motewatch/echo/mote/+/reading")
    client.loop_forever()


if __name__ == "__main__":
    main(int(sys.argv[1]))
