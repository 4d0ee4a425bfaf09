"""A site's place on the broker: messages become events, and outcomes become messages."""

import logging
from collections import Counter
from collections.abc import Callable

from controller.logs import Throttled
from controller.mqtt import wire
from controller.mqtt.link import Broker, Link
from controller.mqtt.wire import Reason, Rejected, Topics
from controller.sites.site import Site
from controller.tracking.records import Event, Outcome, Presence

_log = logging.getLogger(__name__)


class Gateway:
    def __init__(
        self, site: Site, broker: Broker, now: Callable[[], float], submit: Callable[[Event], None]
    ) -> None:
        self.rejected: Counter[Reason] = Counter()
        self._site = site
        self._topics = topics = Topics(site.id)
        self._now = now
        self._submit = submit
        self._warnings = Throttled(_log)
        self.link = Link(
            broker, [topics.reading("+"), topics.presence], self._receive, topics.status
        )

    def send(self, outcome: Outcome) -> None:
        for reply in outcome.replies:
            self.link.publish(self._topics.sleep(reply.reading.mote), wire.encode_reply(reply))
        if outcome.estimates:
            payload = wire.encode_estimate(outcome.estimates[-1])
            self.link.publish(self._topics.estimate, payload, retain=True)

    def _receive(self, topic: str, payload: bytes, retained: bool) -> None:
        try:
            self._submit(self._decode(topic, payload, retained))
        except Rejected as rejection:
            self.rejected[rejection.reason] += 1
            self._warnings.log(
                rejection.reason, f"Ignored a message on {topic[:100]!r}: {rejection}."
            )

    def _decode(self, topic: str, payload: bytes, retained: bool) -> Event:
        if topic == self._topics.presence:
            presence = wire.decode_presence(payload, self._site.setup.model.space.dimensions)
            # A retained message still says whether the object is here, but no longer where.
            return Presence(presence.present) if retained else presence
        mote = wire.mote_in(topic)
        if mote not in self._site.setup.mote_index:
            raise Rejected("unknown_mote", "the site file has no such mote")
        if retained:
            raise Rejected("retained", "a retained reading is of unknown age")
        return wire.decode_reading(mote, payload, self._now())
