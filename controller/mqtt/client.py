"""paho's client, reading and writing many QoS 0 messages with one system call.

As it comes, paho makes four calls to read a message and two to write one, and each gives up the
interpreter lock. So these messages go around it, and paho does all the rest. This is the only
module that uses its private names.
"""

import select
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
    """It speaks MQTT 3.1.1.

    `receive` and `tick` are called on paho's thread, and must not raise; `tick` at least once a
    second while there is a connection.
    """

    def __init__(self, client_id: str, receive: OnMessage, tick: Callable[[], None]) -> None:
        self._writing = threading.RLock()
        """Held to queue, write or close, so that nothing cuts into a batch that is half sent."""
        super().__init__(CallbackAPIVersion.VERSION2, client_id)
        self.on_message = lambda _, __, it: receive(it.topic, bytes(it.payload), it.retain)
        self._receive = receive
        self._tick = tick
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

    def tick_soon(self) -> None:
        if (alarm := self._sockpairW) is not None:
            with suppress(OSError):  # It is full, or has been closed: no need either way.
                alarm.send(b"0")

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

    def loop_stop(self) -> MQTTErrorCode:
        """paho's own trips if its thread ends meanwhile, and leaves two sockets open."""
        self._thread_terminate = True
        if thread := self._thread:
            thread.join()
        with self._writing:
            self._reset_sockets()
        return MQTTErrorCode.MQTT_ERR_SUCCESS

    def _loop(self, timeout: float = 1.0) -> MQTTErrorCode:
        """One turn of paho's thread. Its own uses select(), which fails on sockets above 1023."""
        sock, alarm = self._sock, self._sockpairR
        if sock is None or alarm is None:
            return MQTTErrorCode.MQTT_ERR_NO_CONN
        decrypted = isinstance(sock, ssl.SSLSocket) and sock.pending()
        poll = select.poll()
        poll.register(sock, select.POLLIN | (select.POLLOUT if self.want_write() else 0))
        poll.register(alarm, select.POLLIN)
        events = dict(poll.poll(0 if decrypted else 1000 * timeout))
        if alarm.fileno() in events:  # It holds a byte for each packet that was queued.
            alarm.recv(_READ_AHEAD)
        result = MQTTErrorCode.MQTT_ERR_SUCCESS
        if decrypted or events.get(sock.fileno(), 0) & ~select.POLLOUT:
            result = self.loop_read()
        if not result and self.want_write():
            result = self.loop_write()
        if result or self._sock is None:
            return result
        self._tick()
        return self.loop_misc()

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
