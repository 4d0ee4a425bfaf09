"""paho's client, reading and writing many messages with one system call.

As it comes, paho makes four calls to read a message and two to write one, and each gives up the
interpreter lock. This is the only module that uses its private methods: `_sock_recv` and
`_packet_queue`.
"""

import io
from collections.abc import Iterable

from paho.mqtt.client import PUBLISH, Client, MQTTMessageInfo
from paho.mqtt.enums import CallbackAPIVersion, MQTTErrorCode

Message = tuple[str, bytes, bool]
"""The topic, the payload, and whether it is retained."""

_READ_AHEAD = 16_384


class BatchingClient(Client):
    """It speaks MQTT 3.1.1."""

    def __init__(self, client_id: str) -> None:
        super().__init__(CallbackAPIVersion.VERSION2, client_id)
        self._ahead: io.BytesIO | None = None
        self._left = 0

    def publish_all(self, messages: Iterable[Message]) -> None:
        """At QoS 0, in one write. Without a connection they are dropped."""
        if self.socket() is not None and (packets := b"".join(map(_publish_packet, messages))):
            self._packet_queue(PUBLISH, packets, 0, 0, MQTTMessageInfo(0))

    def loop_read(self, max_packets: int = 1) -> MQTTErrorCode:
        """Handle all that one read brings, and no more: a flood must leave time for writing."""
        self._ahead, self._left = None, 0
        while True:
            result = super().loop_read(max_packets)
            if result or not self._left or self.socket() is None:
                return result

    def _sock_recv(self, bufsize: int) -> bytes:
        if self._ahead is None:
            data = super()._sock_recv(_READ_AHEAD)
            self._ahead, self._left = io.BytesIO(data), len(data)
        elif not self._left:
            raise BlockingIOError  # paho keeps the part of a message that it has.
        data = self._ahead.read(bufsize)
        self._left -= len(data)
        return data


def _publish_packet(message: Message) -> bytes:
    topic, payload, retain = message
    name = topic.encode()
    header, length = bytearray([PUBLISH | retain]), 2 + len(name) + len(payload)
    while length > 127:  # Seven bits at a time, the lowest first.
        header.append(128 | length & 127)
        length >>= 7
    header.append(length)
    return b"".join((header, len(name).to_bytes(2), name, payload))
