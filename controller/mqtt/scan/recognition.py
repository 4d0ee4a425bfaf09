"""Telling from one message which mote sent it, and what that mote senses."""

import re
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

from controller.model.sensing import RSSI_RANGE
from controller.mqtt import stock, wire
from controller.mqtt.payloads import Rejected, parsed
from controller.sites.schema.motes import LONGEST_TOPIC
from controller.sites.schema.section import ID
from controller.sites.text import UNREADABLE
from controller.tracking.motes import TAG_LEVEL, Feed
from controller.tracking.objects import LONGEST_TAG

_SIGNAL = re.compile(r"rssi|beacon|bluetooth|(?<![a-z])(ble|bt|tag)(?![a-z])")
_OWN_LINK = re.compile(r"wi-?_?fi|wlan|gsm|modem|lora|(?<![a-z])lte|tx_?power")
_OTHER_QUANTITY = re.compile(
    r"temp|dew|frost|freez|fridge|power|current|volt|energy|watt|angle|tilt|offset|elevation|"
    r"longitude|latitude|pressure|sound|noise|level|weight|distance"
)
_FAINT = -40.0
"""Few quantities but a signal's dBm go below this."""
_PRESENCE = re.compile(r"motion|occup|presen|radar|moving|target|(?<![a-z])pir(?![a-z])")
_OTHER_STATE = re.compile(
    r"status|online|connect|button|switch|relay|door|window|contact|lock|batter|charg|power|leak|"
    r"water|rain|smoke|alarm|tamper|update|light|lamp|problem|error"
)


@dataclass(frozen=True)
class Sender:
    name: str
    firmware: str
    key: str
    site: str | None = None
    feed: Feed | None = None
    """None for a mote of ours."""


@dataclass(frozen=True)
class Report:
    sender: Sender
    value: float | None = None
    tags: Mapping[str, float | None] | None = None
    """In place of `value`. None for a tag says that it is no longer heard."""
    tag_name: str | None = None
    looks: bool = False


def recognise(topic: str, payload: bytes) -> list[Report]:
    """A report for each mote in the message: none if it is of no use, and seldom several."""
    fits_a_site_file = (
        len(topic) + len(TAG_LEVEL) <= LONGEST_TOPIC
        and topic.isprintable()
        and topic == topic.strip()
        and not any(odd in topic for odd in (TAG_LEVEL, UNREADABLE, "+", "#"))
    )
    if fits_a_site_file:
        for pattern, read in _PATTERNS:
            if found := pattern.fullmatch(topic):
                try:
                    return list(read(topic, payload, *found.groups()))
                except Rejected:
                    break
    return []


def _ours(topic: str, payload: bytes, site: str, mote: str) -> Iterator[Report]:
    if ID.fullmatch(site) and ID.fullmatch(mote):
        reading = wire.decode_reading(mote, payload, 0, tagged=True)
        sender = Sender(mote, "Motewatch", topic, site)
        yield Report(sender, reading.value, reading.values, looks=reading.looks is not None)


def _espresense(topic: str, payload: bytes, tag: str, room: str) -> Iterator[Report]:
    feed = Feed(f"espresense/devices/{TAG_LEVEL}/{room}", ("rssi",), every=5)
    report = _of_gateway(room, "ESPresense", feed, topic, payload, _object(payload).get("name"))
    # The nodes hear each other.
    yield replace(report, tags={}) if tag.startswith("node:") else report


def _gateway(topic: str, payload: bytes, *levels: str) -> Iterator[Report]:
    """Its period is a setting, from a moment to a minute, so the mote gets no `every`."""
    base, gateway, _ = topic.split("/", 2)
    feed = Feed(f"{base}/{gateway}/BTtoMQTT/{TAG_LEVEL}", ("rssi",))
    firmware = "Theengs" if "theengs" in gateway.lower() else "OpenMQTTGateway"
    message = _object(payload)
    name = message.get("name") or message.get("model")
    if levels[-1] != "undecoded":  # All tags share that topic, if another program decodes them.
        yield _of_gateway(gateway, firmware, feed, topic, payload, name)


def _tasmota(topic: str, payload: bytes, name: str) -> Iterator[Report]:
    message = _object(payload)
    if isinstance(beacon := message.get("IBEACON"), dict):
        feed = Feed(topic, ("IBEACON", "RSSI"), every=10, tag_path=("IBEACON", "MAC"))
        yield _of_gateway(name, "Tasmota", feed, topic, payload, beacon.get("NAME"))
    # A motion sensor is wired as a switch, and cannot be told from one.
    for key in (key for key in message if re.fullmatch(r"Switch[1-8]", key)):
        yield from _binary(f"{name} {key}", "Tasmota", Feed(topic, (key,)), payload)


def _zigbee(topic: str, payload: bytes, *levels: str) -> Iterator[Report]:
    if levels[0] == "bridge" or set(levels[1:]) & {"set", "get", "availability"}:
        return
    message = _object(payload)
    # A radar's `presence` also holds for someone who sits still.
    if key := next((key for key in ("presence", "occupancy") if key in message), None):
        yield from _binary("/".join(levels), "Zigbee2MQTT", Feed(topic, (key,)), payload, topic)


def _shelly(topic: str, payload: bytes, name: str) -> Iterator[Report]:
    # The end of a long name is what tells two apart.
    short = re.sub(r"^shellymotion(sensor|2)-", "shelly-", name)
    yield from _binary(short, "Shelly Motion", Feed(topic, ("motion",)), payload)


def _esphome_sensor(topic: str, payload: bytes, node: str, sensor: str) -> Iterator[Report]:
    """There is no unit in the message, so its name and its value must tell."""
    name = sensor.lower().removeprefix(node.lower())
    named = _SIGNAL.search(name)
    if _OWN_LINK.search(name) or (_OTHER_QUANTITY.search(name) and "rssi" not in name):
        return
    value = stock.decode_stock("", (), payload, 0).value
    if named if value is None else _is_signal(value) and (named or value <= _FAINT):
        yield Report(_stock_sender(_within(node, sensor), "ESPHome", Feed(topic)), value)


def _esphome_binary(topic: str, payload: bytes, node: str, sensor: str) -> Iterator[Report]:
    name = sensor.lower().removeprefix(node.lower())
    if _PRESENCE.search(name) or not _OTHER_STATE.search(name):
        yield from _binary(_within(node, sensor), "ESPHome", Feed(topic), payload)


def _within(node: str, sensor: str) -> str:
    return sensor if sensor.replace("_", "-").startswith(node) else f"{node} {sensor}"


def _of_gateway(
    name: str, firmware: str, feed: Feed, topic: str, payload: bytes, tag_name: object
) -> Report:
    heard = stock.decode_feed("", feed, topic, payload, 0).values or {}
    if not all(value is None or _is_signal(value) or value == 0 for value in heard.values()):
        raise Rejected("malformed", "it is no signal strength")
    shown = tag_name.strip()[:LONGEST_TAG] if isinstance(tag_name, str) else ""
    known = shown if shown and shown.isprintable() and UNREADABLE not in shown else None
    return Report(_stock_sender(name, firmware, feed), tags=heard, tag_name=known)


def _binary(
    name: str, firmware: str, feed: Feed, payload: bytes, key: str | None = None
) -> Iterator[Report]:
    if (value := stock.decode_stock("", feed.path, payload, 0).value) in (0, 1):
        yield Report(_stock_sender(name, firmware, feed, key), value)


def _stock_sender(name: str, firmware: str, feed: Feed, key: str | None = None) -> Sender:
    if feed.topic.startswith("motewatch/"):
        raise Rejected("unknown_mote", "topics under motewatch/ are the controller's")
    # No topic has a # in it.
    return Sender(name, firmware, key or "#".join([feed.topic, *feed.path]), feed=feed)


def _is_signal(value: float) -> bool:
    return RSSI_RANGE[0] <= value < RSSI_RANGE[1]


def _object(payload: bytes) -> dict[str, Any]:
    message = parsed(payload, stock.LARGEST_PAYLOAD)
    return message if isinstance(message, dict) else {}


_READERS: dict[str, Callable[..., Iterator[Report]]] = {
    wire.Topics("+").reading("+"): _ours,
    "espresense/devices/+/+": _espresense,
    # The usual base is asked for by name too, for a broker that allows only what is beneath it.
    "home/+/BTtoMQTT/+": _gateway,
    "+/+/BTtoMQTT/+": _gateway,
    "tele/+/SENSOR": _tasmota,
    "+/tele/SENSOR": _tasmota,
    "zigbee2mqtt/+": _zigbee,
    "zigbee2mqtt/+/+": _zigbee,
    "shellies/+/status": _shelly,
    "+/sensor/+/state": _esphome_sensor,
    "+/binary_sensor/+/state": _esphome_binary,
}
FILTERS = tuple(_READERS)
_PATTERNS = [(re.compile(each.replace("+", "([^/]+)")), read) for each, read in _READERS.items()]
