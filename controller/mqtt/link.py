"""One connection to a broker, which reconnects by itself. It keeps paho's traps in one place."""

import logging
import secrets
import socket
import ssl
import sys
import threading
from collections.abc import Callable, Collection, Iterable, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any

from paho.mqtt.client import Client
from paho.mqtt.reasoncodes import ReasonCode

from controller.addresses import Address
from controller.logs import Throttled
from controller.mqtt.client import BatchingClient, OnMessage
from controller.mqtt.packets import Message
from controller.mqtt.subscriptions import Subscriptions, listed

_log = logging.getLogger(__name__)

_KEEP_ALIVE = 5
"""Seconds. A broker that hangs is noticed within twice this, and notices us within 1.5 times."""
_SUBSCRIBED_WITHIN = 2.0
_CHECK_CREDENTIALS = "Check the user name, password, client certificate and URL scheme."
_ONLY_WHEN_STRICT = range(78, 95)
"""OpenSSL's codes for what VERIFY_X509_STRICT finds wrong with the form of a certificate."""
_MEND_THE_FORM = (
    "From 3.13, Python holds certificates to RFC 5280, and those made by Mosquitto's own recipe "
    "lack extensions that it asks for. Make the authority's and the broker's anew, as "
    "deploy/mosquitto/make-certificates does."
)


@dataclass(frozen=True)
class Broker:
    address: Address
    tls: ssl.SSLContext | None = None
    username: str | None = None
    password: str | None = field(default=None, repr=False)

    def __str__(self) -> str:
        return f"{'mqtts' if self.tls else 'mqtt'}://{self.address}"


@dataclass(frozen=True)
class _Wanted:
    """The topics to be subscribed to."""

    needed: Sequence[str]
    others: Sequence[str]
    again: Collection[str] = ()
    answered: threading.Event = field(default_factory=threading.Event)

    @property
    def topics(self) -> list[str]:
        return [*self.needed, *self.others]


class Link:
    def __init__(
        self,
        broker: Broker,
        topics: Sequence[str],
        on_message: OnMessage,
        status_topic: str | None = None,
        on_ready: Callable[[], None] = lambda: None,
        client_id: str | None = None,
        quiet: bool = False,
        optional: Sequence[str] = (),
        on_lost: Callable[[], None] = lambda: None,
    ) -> None:
        """`status_topic`, if given, holds a retained `online` or `offline`.

        A `quiet` link leaves it to another to log how the connection fares. `optional` topics are
        subscribed to as well, but the link is ready even if they are denied.
        """
        self.ready = threading.Event()
        """Set while connected and subscribed."""
        self.problem: str | None = None
        """Why the last attempt to connect or subscribe failed, as a sentence."""
        self._broker = broker
        self._quiet = quiet
        self._refused = False
        self._own_topics = [status_topic] if status_topic else []
        self._wanted = self._asked = _Wanted(topics, [*optional, *self._own_topics])
        self._subscriptions: Subscriptions | None = None
        """Those of this connection, once the broker has accepted it."""
        self._on_message = on_message
        self._on_ready = on_ready
        self._on_lost = on_lost
        self._status_topic = status_topic
        self._status = b""
        self._saying = threading.Lock()
        self._warnings = Throttled(_log)
        client_id = client_id or f"motewatch-{secrets.token_hex(6)}"
        route = partial(self._guarded, self._route)
        self._client = client = BatchingClient(client_id, route, self._tick)
        client.on_socket_open = _send_at_once
        client.on_connect = self._connected
        client.on_connect_fail = self._unreachable
        client.on_subscribe = self._subscribed
        client.on_disconnect = self._disconnected
        client.reconnect_delay_set(min_delay=1, max_delay=2)
        client.max_queued_messages_set(1000)
        if broker.username:
            client.username_pw_set(broker.username, broker.password)
        if broker.tls:
            client.tls_set_context(broker.tls)
        if status_topic:
            client.will_set(status_topic, b"offline", retain=True)

    def start(self) -> None:
        address = self._broker.address
        self._client.connect_async(address.host, address.port, _KEEP_ALIVE)
        self._client.loop_start()

    def stop(self) -> None:
        self._say(b"offline")
        self._client.disconnect()
        self._client.loop_stop()

    def resubscribe(
        self, topics: Sequence[str], optional: Sequence[str] = (), again: Collection[str] = ()
    ) -> None:
        """In place of those so far, on the same connection. It waits a moment for the answer.

        The retained messages of the topics in `again` are sent anew.
        """
        self._wanted = wanted = _Wanted(topics, [*optional, *self._own_topics], again)
        self._client.tick_soon()
        if self.ready.is_set():
            wanted.answered.wait(_SUBSCRIBED_WITHIN)

    def publish(self, topic: str, payload: bytes, retain: bool = False) -> None:
        """At QoS 0. While the broker is away the message is dropped: it would be stale by then."""
        if self._client.is_connected():  # paho would send it even ahead of its CONNECT.
            self._client.publish(topic, payload, retain=retain)

    def publish_all(self, messages: Iterable[Message]) -> None:
        """Likewise, in one write. The topics are not checked."""
        self._client.publish_all(messages)

    def _connected(self, client: Client, _: Any, flags: Any, reason: ReasonCode, __: Any) -> None:
        if reason.is_failure:
            self._refused = True
            self._fail("refused", f"refused us: {reason}. {_CHECK_CREDENTIALS}")
        else:
            self._asked = self._wanted
            self._subscriptions = Subscriptions(client, self._asked.topics)
            self._take_stock(self._subscriptions)

    def _subscribed(self, _: Client, __: Any, mid: int, reasons: Any, ___: Any) -> None:
        if self._subscriptions:
            self._subscriptions.answered(mid, reasons)
            self._take_stock(self._subscriptions)

    def _tick(self) -> None:
        if not self._subscriptions:
            return
        if (wanted := self._wanted) is not self._asked:
            self._asked = wanted
            self._subscriptions.change(wanted.topics, wanted.again)
            self._take_stock(self._subscriptions)
        self._subscriptions.ask_again_if_due()

    def _take_stock(self, subscriptions: Subscriptions) -> None:
        if subscriptions.unanswered:
            return
        if denied := subscriptions.denied:
            advice = "Check its access control list and its quotas; we keep asking."
            self._fail("denied", f"denied the subscription to {listed(denied)}. {advice}")
        elif self.problem:
            self.problem = None
            if not self._quiet:
                _log.info("Connected to the broker at %s.", self._broker)
        self._asked.answered.set()
        if not self.ready.is_set() and set(denied).isdisjoint(self._asked.needed):
            self._say(b"online")
            self.ready.set()
            self._guarded(self._on_ready)

    def _unreachable(self, *_: Any) -> None:
        # paho does not pass the error, but calls this while handling it.
        error = sys.exception()
        if isinstance(error, ssl.SSLCertVerificationError):
            cause = error.verify_message.rstrip(".")
            ill_formed = error.verify_code in _ONLY_WHEN_STRICT
            advice = _MEND_THE_FORM if ill_formed else "Check its name, and --broker-ca."
            self._fail("untrusted", f"is not trusted: {cause}. {advice}")
        else:
            self._fail("away", f"cannot be reached: {getattr(error, 'strerror', None) or error}.")

    def _disconnected(self, _: Client, __: Any, flags: Any, reason: ReasonCode, ___: Any) -> None:
        if self.ready.is_set():
            self._guarded(self._on_lost)
        self.ready.clear()
        subscriptions, self._subscriptions = self._subscriptions, None
        if reason.is_failure and subscriptions and subscriptions.unanswered:
            # Some brokers deny a subscription in this way.
            asked = listed(next(iter(subscriptions.unanswered.values())))
            self._fail("cut-off", f"hung up when we subscribed to {asked}; reconnecting.")
        elif reason.is_failure and subscriptions:
            self._fail("lost", "was lost; reconnecting.")
        elif reason.is_failure and not self._refused:
            self._fail("hung-up", f"hung up on us. {_CHECK_CREDENTIALS}")
        self._refused = False

    def _fail(self, kind: str, what: str) -> None:
        self.problem = f"The broker at {self._broker} {what}"
        if not self._quiet:
            self._warnings.log(kind, self.problem)

    def _route(self, topic: str, payload: bytes, retained: bool) -> None:
        if topic != self._status_topic:
            self._on_message(topic, payload, retained)
        elif payload == b"offline" and not retained:
            # The will of a connection that was cut comes only once the broker gives up on it.
            self._say(b"online")

    def _say(self, status: bytes) -> None:
        """`offline` is the last word."""
        with self._saying:
            if self._status_topic and self._status != b"offline":
                self._status = status
                self.publish(self._status_topic, status, retain=True)

    def _guarded(self, call: Callable[..., None], *arguments: object) -> None:
        # An exception here would end paho's network thread while it still looks connected.
        try:
            call(*arguments)
        except Exception as error:
            self._warnings.log("fault", f"A message could not be handled: {error!r}", logging.ERROR)


def _send_at_once(_: Client, __: Any, sock: Any) -> None:
    """Nagle's algorithm would hold a reply back for tens of milliseconds."""
    sock.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
