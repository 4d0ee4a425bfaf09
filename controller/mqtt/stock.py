"""What devices with stock firmware publish, and where they say whether they are up."""

import re
from collections.abc import Sequence

from controller.mqtt.payloads import Rejected, check_size, checked_tag, number, parsed
from controller.tracking.motes import TAG_LEVEL, Feed
from controller.tracking.records import Reading

LARGEST_PAYLOAD = 8192
"""Stock firmware sends all that a device knows in one message."""

_STATES = {"on": 1.0, "true": 1.0, "off": 0.0, "false": 0.0}
_NOTHING_HEARD = ("nan", "-nan", "null", "none", "unknown", "unavailable")
_GONE = ("offline", "absent", "away", "not_home")
"""What a gateway says of a tag that it no longer hears, under one of these keys:"""
_GONE_KEYS = ("state", "presence", "status")
_UP = {"online": True, "true": True, "offline": False, "false": False}
_AVAILABILITY = [
    (r"(zigbee2mqtt/[^/]+(?:/[^/]+)*)", r"\1/availability"),
    (r"(.+)/BTtoMQTT/[^/]+", r"\1/LWT"),  # OpenMQTTGateway and Theengs
    (r"(espresense)/devices/[^/]+/([^/]+)", r"\1/rooms/\2/status"),
    (r"((?:.+/)?tele(?:/.+)?)/SENSOR", r"\1/LWT"),  # Tasmota
    (r"(.+)/(?:binary_)?sensor/[^/]+/state", r"\1/status"),  # ESPHome
    (r"(shellies/[^/]+)/.+", r"\1/online"),
]


def availability_topic(feed: Feed) -> str | None:
    usual = ((re.fullmatch(topic, feed.topic), there) for topic, there in _AVAILABILITY)
    topic = feed.availability or next((found.expand(at) for found, at in usual if found), None)
    return None if topic is None or TAG_LEVEL in topic else topic


def decode_availability(payload: bytes) -> bool | None:
    """None for an empty message, which clears a retained one."""
    check_size(payload, LARGEST_PAYLOAD)
    if not (word := _word(payload.decode(errors="replace"))):
        return None
    if word.startswith("{"):
        message = parsed(payload, LARGEST_PAYLOAD)
        word = _word(next((message[key] for key in ("state", "status") if key in message), ""))
    if word not in _UP:
        raise Rejected("malformed", "it says neither online nor offline")
    return _UP[word]


def decode_stock(mote: str, path: Sequence[str], payload: bytes, time: float) -> Reading:
    """The value at `path` in a JSON payload; with no path, the payload is the value."""
    check_size(payload, LARGEST_PAYLOAD)
    message = found = parsed(payload, LARGEST_PAYLOAD) if path else payload.decode(errors="replace")
    for key in path:
        if isinstance(found, list):
            found = {str(index): item for index, item in enumerate(found)}
        if isinstance(found, dict) and key in found:
            found = found[key]
            # Tasmota repeats a beacon's last RSSI when it says that it has lost it.
            if key == "IBEACON" and isinstance(found, dict) and found.get("STATE") == "OFF":
                return Reading(mote, 0, None, time, final=True)
        elif isinstance(message, dict) and any(_word(message.get(k)) in _GONE for k in _GONE_KEYS):
            return Reading(mote, 0, None, time, final=True)
        else:
            raise Rejected("malformed", f"it has no {'.'.join(path)}")
    if isinstance(found, dict | list):
        raise Rejected("malformed", "the value is a group: make the mote's `value` path longer")
    if (word := _word(found)) in _GONE:
        return Reading(mote, 0, None, time, final=True)
    return Reading(mote, 0, _value(word), time)


def decode_feed(mote: str, feed: Feed, topic: str, payload: bytes, time: float) -> Reading:
    """As `decode_stock`, under its tag if the mote tells tags apart."""
    tag: object = None
    if feed.tag_path:
        tag = parsed(payload, LARGEST_PAYLOAD)
        for key in feed.tag_path:
            tag = tag.get(key) if isinstance(tag, dict) else None
    if tag is None and TAG_LEVEL in (levels := feed.topic.split("/")):
        tag = topic.split("/")[levels.index(TAG_LEVEL)]
    if tag is None and feed.tells_tags:
        raise Rejected("malformed", f"it has no {'.'.join(feed.tag_path)}")
    reading = decode_stock(mote, feed.path, payload, time)
    if tag is None:
        return reading
    tag = checked_tag(str(tag) if type(tag) is int else tag)
    return reading._replace(value=None, values={tag: reading.value})


def _word(value: object) -> str:
    return str(value).strip().strip('"').lower()


def _value(word: str) -> float | None:
    """A number, quoted or not; a switch's state as 1 or 0; or None for a sensor with no value."""
    if word in _NOTHING_HEARD:
        return None
    try:
        return _STATES[word] if word in _STATES else number(float(word), "the value")
    except ValueError as error:
        hint = ": give the mote a `value` path" if word.startswith("{") else ""
        raise Rejected("malformed", f"the value is not a number, ON or OFF{hint}") from error
