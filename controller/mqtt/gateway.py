"""A site's place on the broker: messages become events, and outcomes become messages."""

import logging
import threading
from collections import Counter
from collections.abc import Callable, Iterable

from controller.logs import Throttled
from controller.mqtt import wire
from controller.mqtt.intake import Intake
from controller.mqtt.link import Broker, Link
from controller.mqtt.payloads import Reason, Rejected
from controller.mqtt.wire import Topics
from controller.mqtt.zone_events import HeldEvents
from controller.sites.site import Site
from controller.tracking.records import Event, Listening, Outcome

_log = logging.getLogger(__name__)


class Gateway:
    def __init__(
        self,
        site: Site,
        broker: Broker,
        now: Callable[[], float],
        submit: Callable[[Event], None],
        may_send: Callable[[], bool] = lambda: True,
        listed_before: Iterable[str] = (),
    ) -> None:
        """`listed_before` are the ids of the objects that an earlier run published."""
        self.rejected: Counter[Reason] = Counter()
        self._intake = Intake(site)
        self._site = site
        self._topics = topics = Topics(site.id)
        self._to_clear = set(map(topics.estimate_of, listed_before)) - self._of_objects(site)
        """The retained topics of objects that are no longer listed."""
        self._clearing = threading.Lock()
        self._held = HeldEvents(topics)
        self._now = now
        self._submit = submit
        self._may_send = may_send
        self._warnings = Throttled(_log)
        self.link = Link(
            broker,
            self._intake.subscriptions,
            self._receive,
            topics.status,
            on_ready=self._connected,
            on_lost=lambda: submit(Listening(False)),
            optional=self._intake.optional_subscriptions,
        )
        submit(Listening(False))

    def send(self, outcome: Outcome) -> None:
        messages = [
            (topic, payload, topic.endswith("/estimate"))
            for topic, payload in wire.messages(self._topics, outcome)
        ]
        messages = self._held.to_send(messages, self.link.ready.is_set())
        if messages and self._may_send():
            self.link.publish_all(messages)

    def change(self, site: Site) -> None:
        """To be called once the engine is the edited site's."""
        before, self._intake = self._intake, (intake := Intake(site))
        with self._clearing:
            self._to_clear |= self._of_objects(self._site)
            self._to_clear -= self._of_objects(site)
        self._site = site
        again = intake.newly_concerned(before).intersection(intake.optional_subscriptions)
        self.link.resubscribe(intake.subscriptions, intake.optional_subscriptions, again)
        self._clear()

    def _of_objects(self, site: Site) -> set[str]:
        return {self._topics.estimate_of(each.id) for each in site.setup.objects if each.tag}

    def _connected(self) -> None:
        self._submit(Listening(True))
        self._clear()

    def _clear(self) -> None:
        if self.link.ready.is_set() and self._may_send():
            with self._clearing:
                topics, self._to_clear = self._to_clear, set()
            self.link.publish_all((topic, b"", True) for topic in sorted(topics))

    def _receive(self, topic: str, payload: bytes, retained: bool) -> None:
        for result in self._intake.admit(topic, payload, retained, self._now()):
            if isinstance(result, Rejected):
                self.rejected[result.reason] += 1
                message = f"Ignored a message on {topic[:100]!r}: {result}."
                self._warnings.log(result.reason, message)
            else:
                self._submit(result)
