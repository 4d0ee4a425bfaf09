"""Home Assistant's MQTT discovery: a device for the site, and one for each object and mote.

All of it is said on a thread and a connection of its own, so that no reply queues behind the
announcement of a thousand motes.
"""

import logging
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from importlib.metadata import version
from typing import Any, Literal, get_args

from controller.logs import Throttled
from controller.mqtt import wire
from controller.mqtt.link import Broker, Link
from controller.sites.site import Site
from controller.tracking.records import Estimate, Outcome
from controller.tracking.status import MoteStatus, Status

_log = logging.getLogger(__name__)

Health = Literal["ok", "overdue", "never-seen", "disagrees"]

_UNKNOWN = "None"
"""The payload that Home Assistant shows as `unknown`."""
_BINARY = {True: "ON", False: "OFF", None: _UNKNOWN}
_MOTES_EVERY = 5.0
_USUAL_BIRTH_TOPIC = "homeassistant/status"

_ZONE: dict[str, Any] = {"name": "Zone", "icon": "mdi:map-marker"}
# With no name of its own, it takes its device's.
_TRACKER: dict[str, Any] = {"name": None, "source_type": "bluetooth_le"}
_BATTERY = {
    "name": "Battery",
    "device_class": "battery",
    "unit_of_measurement": "%",
    "state_class": "measurement",
    "entity_category": "diagnostic",
}
_HEALTH = {
    "name": "Health",
    "device_class": "enum",
    "options": get_args(Health),
    "icon": "mdi:access-point",
    "entity_category": "diagnostic",
}


class HomeAssistant:
    def __init__(
        self,
        site: Site,
        broker: Broker,
        status: Callable[[], Status],
        prefix: str,
        may_send: Callable[[], bool],
        birth_topic: str | None = None,
    ) -> None:
        self._may_send = may_send
        self._status = status
        # Home Assistant's birth topic does not follow its prefix, but users often move both.
        self._births = [birth_topic] if birth_topic else [_USUAL_BIRTH_TOPIC, f"{prefix}/status"]
        self._prefix = prefix
        self._site_id = site.id
        self._configs = self._announced = dict(_configs(site, prefix))
        self._own_topics = _topics_in(self._configs)
        self._said: dict[str, str] = {}
        now = status()
        listed = [each.estimate for each in now.objects if each.object.tag]
        self._whereabouts = dict(_whereabouts([now.estimate], listed))
        self._motes_due = 0.0
        self._has_news = threading.Event()
        self._must_announce = threading.Event()
        self._stopping = False
        self._warnings = Throttled(_log)
        self._thread = threading.Thread(target=self._run, name=f"home assistant {site.id}")
        ours = [_config_topic(prefix, "+", site.id, "+"), _state_topic(site.id, "+")]
        self._link = Link(
            broker, [], self._receive, on_ready=self._announce_again, optional=self._births + ours
        )

    def start(self) -> None:
        self._thread.start()
        self._link.start()

    def stop(self) -> None:
        self._stopping = True
        self._has_news.set()
        self._thread.join()
        self._link.stop()

    def change(self, site: Site) -> None:
        configs = dict(_configs(site, self._prefix))
        self._own_topics, self._configs = _topics_in(configs), configs
        self._has_news.set()

    def notice(self, outcome: Outcome) -> None:
        """Called on the engine's thread, so it only takes note."""
        if not outcome.estimates:
            return
        before, news = self._whereabouts, _whereabouts(outcome.estimates, outcome.of_objects)
        self._whereabouts = before | dict(news)  # A new one, as the other thread may be reading.
        # Reading the motes' status locks the engine. Just after an estimate, no mote is waiting.
        if self._whereabouts != before or time.monotonic() >= self._motes_due:
            self._has_news.set()

    def _announce_again(self) -> None:
        self._must_announce.set()
        self._has_news.set()

    def _receive(self, topic: str, payload: bytes, retained: bool) -> None:
        if topic in self._births:
            # The payload is the user's to choose too, and announcing once too often does no harm.
            if payload != b"offline" and not retained:
                self._announce_again()
        elif payload and topic not in self._own_topics:
            # Left by a mote or object that is no longer listed. An empty message removes it.
            self._link.publish(topic, b"", retain=True)

    def _run(self) -> None:
        while self._has_news.wait():
            self._has_news.clear()
            if self._stopping:
                return
            try:
                self._tell()
            except Exception as error:
                message = f"{self._site_id}: Home Assistant could not be told: {error!r}"
                self._warnings.log("fault", message, logging.ERROR)

    def _tell(self) -> None:
        if self._must_announce.is_set() or self._configs is not self._announced:
            self._announce()
        if time.monotonic() >= self._motes_due:
            self._motes_due = time.monotonic() + _MOTES_EVERY
            self._say(dict(_mote_states(self._status())))
        self._say(self._whereabouts)

    def _announce(self) -> None:
        """Everything if that was asked for, and otherwise what an edit has changed."""
        if everything := self._must_announce.is_set():
            self._must_announce.clear()
            self._said.clear()
        before, self._announced = self._announced, self._configs
        self._motes_due = 0.0
        for topic in sorted(_topics_in(before) - _topics_in(self._announced)):
            self._said.pop(topic, None)
            self._link.publish(topic, b"", retain=True)
        for topic, config in self._announced.items():
            if everything or before.get(topic) != config:
                self._link.publish(topic, wire.encode(config), retain=True)

    def _say(self, states: dict[str, str]) -> None:
        """Only what has changed: Home Assistant's database keeps a row for each new state."""
        for entity, state in states.items():
            topic = _state_topic(self._site_id, entity)
            if topic in self._own_topics and self._said.get(topic) != state and self._may_send():
                self._said[topic] = state
                self._link.publish(topic, state.encode(), retain=True)


def _config_topic(prefix: str, component: str, site: str, entity: str) -> str:
    return f"{prefix}/{component}/motewatch_{site}/{entity}/config"


def _state_topic(site: str, entity: str) -> str:
    return f"motewatch/{site}/home-assistant/{entity}"


def _topics_in(configs: dict[str, dict[str, Any]]) -> set[str]:
    return {*configs, *(config["state_topic"] for config in configs.values())}


def _configs(site: Site, prefix: str) -> Iterator[tuple[str, dict[str, Any]]]:
    """Each entity's discovery topic and payload."""
    origin = {"name": "Motewatch", "sw_version": version("motewatch")}
    for component, entity, details in _entities(site):
        shared = {
            # No id can hold a slash, so those of different sites and motes cannot run together.
            "unique_id": f"motewatch/{site.id}/{entity}",
            "state_topic": _state_topic(site.id, entity),
            "availability_topic": wire.Topics(site.id).status,
            "origin": origin,
        }
        yield _config_topic(prefix, component, site.id, entity), details | shared


def _entities(site: Site) -> Iterator[tuple[str, str, dict[str, Any]]]:
    name, site_key = site.file.display.name or site.id, f"motewatch/{site.id}"
    whole = {"identifiers": [site_key], "name": name, "model": "Motewatch site"}
    yield "sensor", "zone", _ZONE | {"device": whole}
    presence = {"name": "Presence", "device_class": "presence", "device": whole}
    yield "binary_sensor", "presence", presence
    if site.setup.model.rests:
        moving = {"name": "Moving", "device_class": "moving", "device": whole}
        yield "binary_sensor", "moving", moving
    for each in site.setup.objects if site.setup.tagged else ():
        its = {
            "identifiers": [f"{site_key}/object/{each.id}"],
            "name": each.name or each.id,
            "model": "Motewatch object",
            "via_device": site_key,
        }
        yield "device_tracker", f"{each.id}_tracker", _TRACKER | {"device": its}
        yield "sensor", f"{each.id}_zone", _ZONE | {"device": its}
    for mote in site.setup.motes:
        device = {
            "identifiers": [f"{site_key}/{mote.id}"],
            "name": f"{name} {mote.id}",
            "model": "Motewatch mote",
            "via_device": site_key,
        }
        if mote.feed is None:  # Stock firmware's energy is not counted.
            yield "sensor", f"{mote.id}_battery", _BATTERY | {"device": device}
        yield "sensor", f"{mote.id}_health", _HEALTH | {"device": device}


def _whereabouts(
    of_site: Sequence[Estimate], of_objects: Sequence[Estimate]
) -> Iterator[tuple[str, str]]:
    for estimate in of_site:
        yield "zone", estimate.zone or _UNKNOWN
        yield "presence", _BINARY[estimate.track is not None]
        yield "moving", _BINARY[estimate.moving]
    for estimate in of_objects:
        # Any other state, such as a zone's name, would tell Home Assistant that it is not at home.
        yield f"{estimate.object}_tracker", "not_home" if estimate.track is None else "home"
        yield f"{estimate.object}_zone", estimate.zone or _UNKNOWN


def _mote_states(status: Status) -> Iterator[tuple[str, str]]:
    for mote in status.motes:
        if not mote.stock:
            seen = mote.state != "never-seen"
            yield f"{mote.id}_battery", f"{100 * mote.battery_level:.0f}" if seen else _UNKNOWN
        yield f"{mote.id}_health", _health(mote, status.tracking.disagreeing)


def _health(mote: MoteStatus, disagreeing: frozenset[str]) -> Health:
    if mote.state == "overdue" or mote.state == "never-seen":
        return mote.state
    return "disagrees" if mote.id in disagreeing else "ok"
