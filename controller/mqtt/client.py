"""paho's client, reading and writing many QoS 0 messages with one system call.

As it comes, paho makes four calls to read a message and two to write one, and each gives up the
interpreter lock. So these messages are packed and unpacked here, and paho does all the rest. This
is the only module that uses its private names: `_sock_recv`, `_packet_queue` and
`_last_bytes_received`.
"""

import time
from collections.abc import Callable, Iterable

from paho.mqtt.client import PUBLISH, Client, MQTTMessageInfo
from paho.mqtt.enums import CallbackAPIVersion, MQTTErrorCode

Message = tuple[str, bytes, bool]
"""The topic, the payload, and whether it is retained."""
OnMessage = Callable[[str, bytes, bool], None]

_READ_AHEAD = 16_384
_RETAINED = PUBLISH | 1


class BatchingClient(Client):
    """It speaks MQTT 3.1.1. `receive` is called on paho's thread, and must not raise."""

    def __init__(self, client_id: str, receive: OnMessage) -> None:
        super().__init__(CallbackAPIVersion.VERSION2, client_id)
        self.on_message = lambda _, __, it: receive(it.topic, bytes(it.payload), it.retain)
        self._receive = receive
        self._unread = bytearray()
        self._for_paho = b""
        self._may_read = self._used_up = False

    def publish_all(self, messages: Iterable[Message]) -> None:
        """At QoS 0, in one write. Without a connection they are dropped."""
        if self.socket() is not None and (packets := b"".join(map(_publish_packet, messages))):
            self._packet_queue(PUBLISH, packets, 0, 0, MQTTMessageInfo(0))

    def reconnect(self) -> MQTTErrorCode:
        self._unread, self._for_paho = bytearray(), b""
        return super().reconnect()

    def loop_read(self, max_packets: int = 1) -> MQTTErrorCode:
        """Handle all that one read brings, and no more: a flood must leave time for writing."""
        self._may_read, self._used_up = True, False
        while True:
            result = super().loop_read(max_packets)
            if result or self._used_up or self.socket() is None:
                return result

    def _sock_recv(self, bufsize: int) -> bytes:
        if self._may_read:
            self._may_read = False
            if not (data := super()._sock_recv(_READ_AHEAD)):
                return data
            self._unread += data
            self._last_bytes_received = time.monotonic()
        self._for_paho = self._for_paho or self._receive_up_to_another_packet()
        if not self._for_paho:
            self._used_up = True
            raise BlockingIOError
        data, self._for_paho = self._for_paho[:bufsize], self._for_paho[bufsize:]
        return data

    def _receive_up_to_another_packet(self) -> bytes:
        """Pass on the messages that are whole. Returns the first packet of another kind, if any."""
        data, start, other = self._unread, 0, b""
        while not other and (extent := _extent(data, start)):
            body, end = extent
            if data[start] in (PUBLISH, _RETAINED) and body + 2 <= end:
                payload = body + 2 + (data[body] << 8 | data[body + 1])
                topic = data[body + 2 : payload].decode(errors="replace")
                self._receive(topic, bytes(data[payload:end]), data[start] == _RETAINED)
            else:
                other = bytes(data[start:end])
            start = end
        del data[:start]
        return other


def _extent(data: bytearray, start: int) -> tuple[int, int] | None:
    """Where the body of the packet at `start` begins and ends; None until all of it has come."""
    body, length, shift = start + 1, 0, 0
    while body < len(data):  # Seven bits at a time, the lowest first, in up to four bytes.
        byte, body = data[body], body + 1
        length |= (byte & 127) << shift
        if byte < 128 or shift == 21:
            return (body, body + length) if body + length <= len(data) else None
        shift += 7
    return None


def _publish_packet(message: Message) -> bytes:
    topic, payload, retain = message
    name = topic.encode()
    header, length = [PUBLISH | retain], 2 + len(name) + len(payload)
    while length > 127:
        header.append(128 | length & 127)
        length >>= 7
    header += length, len(name) >> 8, len(name) & 255
    return bytes(header) + name + payload
