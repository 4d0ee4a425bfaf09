"""Which messages get through to a site's engine, and as what events."""

from collections.abc import Iterator

from controller.mqtt import stock, wire
from controller.mqtt.payloads import Rejected
from controller.mqtt.wire import MOST_TAGS, Topics
from controller.sites.site import Site
from controller.tracking.motes import TAG_LEVEL, Feed
from controller.tracking.records import Availability, Event, Presence

LEAST_RATE = 50.0
"""Messages a second that a mote may always send."""
RATE_PER_STEP = 10
"""Messages a step that it may send, if that is more."""
BURST = 4.0
"""Seconds' worth of messages that may come at once."""


class Intake:
    """It keeps state only for the topics that the site file names, so strangers cost no memory."""

    def __init__(self, site: Site) -> None:
        setup, topics = site.setup, Topics(site.id)
        self._presence = topics.presence
        self._dimensions = setup.model.space.dimensions
        self._objects = setup.object_index if setup.tagged else {}
        self._commanded = {topics.reading(m.id): m.id for m in setup.motes if not m.feed}
        self._stock: dict[str, list[tuple[str, Feed]]] = {}
        self._availability: dict[str, list[str]] = {}
        for mote in setup.motes:
            if mote.feed:
                self._stock.setdefault(mote.feed.topic, []).append((mote.id, mote.feed))
            if mote.feed and (topic := stock.availability_topic(mote.feed)):
                self._availability.setdefault(topic, []).append(mote.id)
        levels = (topic.split("/") for topic in self._stock)
        self._tag_levels = sorted({each.index(TAG_LEVEL) for each in levels if TAG_LEVEL in each})
        feeds = (topic.replace(TAG_LEVEL, "+") for topic in self._stock)
        self.subscriptions = [topics.reading("+"), topics.presence, *feeds]
        self.optional_subscriptions = [t for t in self._availability if t not in self._stock]
        """A broker may deny these, since nobody asked for most of them."""
        known = [self._presence, *self._commanded, *self._stock, *self._availability]
        rate = max(LEAST_RATE, RATE_PER_STEP / setup.step)
        self._rates = dict.fromkeys(known, rate)
        # A gateway sends a message for each tag, and a gate for each object.
        many = [t for t, motes in self._stock.items() if any(feed.tells_tags for _, feed in motes)]
        self._rates |= dict.fromkeys(many, rate + 2 * MOST_TAGS)
        self._rates[self._presence] += len(self._objects)
        self._paid_until = dict.fromkeys(known, 0.0)

    def newly_concerned(self, earlier: "Intake") -> set[str]:
        """The availability topics that speak for a mote for which they did not `earlier`."""
        return {
            topic
            for topic, motes in self._availability.items()
            if not set(motes) <= set(earlier._availability.get(topic, ()))
        }

    def admit(
        self, topic: str, payload: bytes, retained: bool, now: float
    ) -> Iterator[Event | Rejected]:
        """What became of a message. Stock motes may share a topic, so there may be several."""
        named = topic if topic in self._rates else self._pattern_of(topic)
        try:
            self._check(named, retained, now)
            if topic in self._commanded:
                yield wire.decode_reading(self._commanded[topic], payload, now, bool(self._objects))
            elif topic == self._presence:
                presence = wire.decode_presence(payload, self._dimensions, self._objects)
                # A retained message still says whether the object is here, but no longer where.
                yield Presence(presence.present, None, presence.object) if retained else presence
            elif (
                named not in self._stock and (up := stock.decode_availability(payload)) is not None
            ):
                yield from (Availability(mote, up) for mote in self._availability[topic])
        except Rejected as rejection:
            yield rejection
            return
        for mote, feed in self._stock.get(named, ()):
            try:
                yield stock.decode_feed(mote, feed, topic, payload, now)
            except Rejected as rejection:
                yield rejection

    def _pattern_of(self, topic: str) -> str:
        """The topic as the site file names it, with the tag's level left open."""
        levels = topic.split("/")
        patterns = (
            "/".join([*levels[:at], TAG_LEVEL, *levels[at + 1 :]])
            for at in self._tag_levels
            if at < len(levels)
        )
        return next((pattern for pattern in patterns if pattern in self._stock), topic)

    def _check(self, topic: str, retained: bool, now: float) -> None:
        """All that can be refused unread, so that a flood is cheap to turn away."""
        if topic not in self._paid_until:
            raise Rejected("unknown_mote", "the site file has no mote that reports there")
        if retained and (topic in self._commanded or topic in self._stock):
            raise Rejected("retained", "a retained reading is of unknown age")
        # A leaky bucket: each message uses up 1 / rate seconds, and may borrow from the future.
        paid_until, rate = max(self._paid_until[topic], now), self._rates[topic]
        if paid_until - now >= BURST:
            raise Rejected("rate_limited", f"the limit is {rate:g} messages a second")
        self._paid_until[topic] = paid_until + 1 / rate
