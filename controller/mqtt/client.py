"""paho's client, reading and writing many QoS 0 messages with one system call.

As it comes, paho makes four calls to read a message and two to write one, and each gives up the
interpreter lock. So these messages go around it, and paho does all the rest. This is the only
module that uses its private names.
"""

import ssl
import threading
import time
from collections.abc import Callable, Iterable
from contextlib import suppress
from typing import Any

from paho.mqtt.client import PUBLISH, Client, MQTTMessageInfo
from paho.mqtt.enums import CallbackAPIVersion, MQTTErrorCode

from controller.mqtt.packets import Message, pack, unpack

OnMessage = Callable[[str, bytes, bool], None]
"""Takes the parts of a `Message`."""

_READ_AHEAD = 16_384


class BatchingClient(Client):
    """It speaks MQTT 3.1.1. `receive` is called on paho's thread, and must not raise."""

    def __init__(self, client_id: str, receive: OnMessage) -> None:
        self._writing = threading.RLock()
        """Held to queue, write or close, so that nothing cuts into a batch that is half sent."""
        super().__init__(CallbackAPIVersion.VERSION2, client_id)
        self.on_message = lambda _, __, it: receive(it.topic, bytes(it.payload), it.retain)
        self._receive = receive
        self._unread = bytearray()
        self._for_paho = b""
        self._may_read = self._used_up = False

    def publish_all(self, messages: Iterable[Message]) -> None:
        """At QoS 0, in one write. Without a connection they are dropped.

        The caller's thread writes what it can without waiting, which saves waking paho's. Not
        under TLS, where a write and a read may not overlap.
        """
        packets = b"".join(map(pack, messages))
        with self._writing:
            if (sock := self.socket()) is None or not self.is_connected():
                return
            if not (self.want_write() or isinstance(sock, ssl.SSLSocket)):
                with suppress(OSError):  # paho's thread will meet the same fault, and handle it.
                    packets = packets[sock.send(packets) :]
            if packets:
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
        if not self._for_paho:
            messages, self._for_paho = unpack(self._unread)
            for message in messages:
                self._receive(*message)
        if not self._for_paho:
            self._used_up = True
            raise BlockingIOError
        data, self._for_paho = self._for_paho[:bufsize], self._for_paho[bufsize:]
        return data

    def _packet_queue(self, *arguments: Any, **named: Any) -> MQTTErrorCode:
        with self._writing:
            return super()._packet_queue(*arguments, **named)

    def _packet_write(self) -> MQTTErrorCode:
        with self._writing:
            return super()._packet_write()

    def _sock_close(self) -> None:
        with self._writing:
            super()._sock_close()
