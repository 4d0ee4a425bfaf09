"""One connection to a broker, which reconnects by itself. It keeps paho's traps in one place."""

import logging
import secrets
import socket
import threading
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any
from urllib.parse import unquote, urlsplit

from paho.mqtt.client import Client, MQTTMessage
from paho.mqtt.enums import CallbackAPIVersion
from paho.mqtt.reasoncodes import ReasonCode

from controller.addresses import Address
from controller.errors import InputError
from controller.logs import Throttled

_log = logging.getLogger(__name__)

OnMessage = Callable[[str, bytes, bool], None]
"""Takes the topic, the payload, and whether the message was retained."""


@dataclass(frozen=True)
class Broker:
    address: Address
    tls: bool = False
    username: str | None = None
    password: str | None = field(default=None, repr=False)

    @classmethod
    def parse(cls, url: str) -> "Broker":
        problem = InputError("--broker: expected a URL such as mqtt://host:1883 or mqtts://host.")
        try:
            parts = urlsplit(url)
            port = parts.port
        except ValueError as error:
            raise problem from error
        if parts.scheme not in ("mqtt", "mqtts") or not parts.hostname:
            raise problem
        tls = parts.scheme == "mqtts"
        return cls(
            Address(parts.hostname, port or (8883 if tls else 1883)),
            tls,
            parts.username and unquote(parts.username),
            parts.password and unquote(parts.password),
        )

    def __str__(self) -> str:
        return f"{'mqtts' if self.tls else 'mqtt'}://{self.address}"


class Link:
    def __init__(
        self,
        broker: Broker,
        topics: Sequence[str],
        on_message: OnMessage,
        status_topic: str | None = None,
        on_ready: Callable[[], None] = lambda: None,
    ) -> None:
        """`status_topic`, if given, holds a retained `online` or `offline`."""
        self.ready = threading.Event()
        """Set while connected and subscribed."""
        self._broker = broker
        self._topics = topics
        self._on_message = on_message
        self._on_ready = on_ready
        self._status_topic = status_topic
        self._warnings = Throttled(_log)
        self._client = client = Client(
            CallbackAPIVersion.VERSION2, client_id=f"motewatch-{secrets.token_hex(6)}"
        )
        client.on_socket_open = _send_at_once
        client.on_connect = self._connected
        client.on_connect_fail = self._unreachable
        client.on_subscribe = self._subscribed
        client.on_disconnect = self._disconnected
        client.on_message = self._received
        client.reconnect_delay_set(min_delay=1, max_delay=2)
        client.max_queued_messages_set(1000)
        if broker.username:
            client.username_pw_set(broker.username, broker.password)
        if broker.tls:
            client.tls_set()
        if status_topic:
            client.will_set(status_topic, b"offline", retain=True)

    def start(self) -> None:
        self._client.connect_async(self._broker.address.host, self._broker.address.port, 15)
        self._client.loop_start()

    def stop(self) -> None:
        if self._status_topic:
            self.publish(self._status_topic, b"offline", retain=True)
        self._client.disconnect()
        self._client.loop_stop()

    def publish(self, topic: str, payload: bytes, retain: bool = False) -> None:
        """At QoS 0. While the broker is away the message is dropped: it would be stale by then."""
        self._client.publish(topic, payload, retain=retain)

    def _connected(self, client: Client, _: Any, flags: Any, reason: ReasonCode, __: Any) -> None:
        if reason.is_failure:
            self._warnings.log("refused", f"The broker at {self._broker} refused us: {reason}.")
        else:
            client.subscribe([(topic, 0) for topic in self._topics])

    def _subscribed(self, _: Client, __: Any, mid: int, reasons: Any, ___: Any) -> None:
        if any(reason.is_failure for reason in reasons):
            self._warnings.log("denied", f"The broker at {self._broker} denied a subscription.")
            return
        if self._status_topic:
            self.publish(self._status_topic, b"online", retain=True)
        self.ready.set()
        self._guarded(self._on_ready)

    def _unreachable(self, *_: Any) -> None:
        self._warnings.log("away", f"Cannot reach the broker at {self._broker}; still trying.")

    def _disconnected(self, _: Client, __: Any, flags: Any, reason: ReasonCode, ___: Any) -> None:
        self.ready.clear()
        if reason.is_failure:
            self._warnings.log("lost", f"Lost the broker at {self._broker}; reconnecting.")

    def _received(self, _: Client, __: Any, message: MQTTMessage) -> None:
        payload = bytes(message.payload)
        self._guarded(lambda: self._on_message(message.topic, payload, message.retain))

    def _guarded(self, call: Callable[[], None]) -> None:
        # An exception here would end paho's network thread while it still looks connected.
        try:
            call()
        except Exception as error:
            self._warnings.log("fault", f"A message could not be handled: {error!r}", logging.ERROR)


def _send_at_once(_: Client, __: Any, sock: Any) -> None:
    """Nagle's algorithm would hold a reply back for tens of milliseconds."""
    sock.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
