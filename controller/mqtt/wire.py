"""Topics and payloads. docs/protocol.md is the contract that this module keeps."""

import json
import math
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from typing import Any

from controller.model.looks import Look
from controller.mqtt.payloads import Rejected, checked_tag, number, parsed
from controller.times import iso
from controller.tracking.objects import tag_key
from controller.tracking.records import Estimate, Outcome, Presence, Reading, Reply, ZoneEvent

LARGEST_PAYLOAD = 1024
LARGEST_TAGGED_PAYLOAD = 40_000
MOST_TAGS = 256
LARGEST_SEQ = 2**53
MOST_LOOKS = 10**8
_FIRST_CODE = ord("#")


@dataclass(frozen=True)
class Topics:
    site: str

    def reading(self, mote: str) -> str:
        return f"motewatch/{self.site}/mote/{mote}/reading"

    def sleep(self, mote: str) -> str:
        return f"motewatch/{self.site}/mote/{mote}/sleep"

    @property
    def presence(self) -> str:
        return f"motewatch/{self.site}/presence"

    @property
    def estimate(self) -> str:
        return f"motewatch/{self.site}/estimate"

    def estimate_of(self, object_id: str) -> str:
        return f"motewatch/{self.site}/object/{object_id}/estimate"

    @property
    def event(self) -> str:
        return f"motewatch/{self.site}/event"

    @property
    def status(self) -> str:
        return f"motewatch/{self.site}/status"


def mote_in(topic: str) -> str:
    """The id in a reading or sleep topic."""
    return topic.split("/")[3]


def decode_reading(mote: str, payload: bytes, time: float, tagged: bool = False) -> Reading:
    """Only on a site whose objects are `tagged` may it have `values`."""
    message = _object(payload, LARGEST_TAGGED_PAYLOAD if tagged else LARGEST_PAYLOAD)
    values = _values(message["values"], payload) if tagged and "values" in message else None
    seq = message.get("seq")
    if type(seq) is not int or not 0 <= seq <= LARGEST_SEQ:
        raise Rejected("malformed", "seq must be a whole number, 0 or more")
    if values is None and "value" not in message:
        hint = ", and values needs `objects` in the site file" if "values" in message else ""
        raise Rejected("malformed", f"value is missing{hint}")
    value = message["value"] if values is None else None
    battery, looks = message.get("battery"), message.get("looks")
    if looks is not None and (type(looks) is not int or not 0 <= looks <= MOST_LOOKS):
        looks = None  # Firmware may have used this key before it meant anything.
    return Reading(
        mote,
        seq,
        None if value is None else number(value, "value"),
        time,
        None if battery is None else number(battery, "battery"),
        looks,
        False,
        values,
    )


def _values(given: object, payload: bytes) -> dict[str, float | None]:
    """A value that is no finite number becomes −∞, which no mote can read. It spoils no other."""
    if not isinstance(given, dict):
        raise Rejected("malformed", "values must map each tag to a number")
    if len(given) > MOST_TAGS:
        raise Rejected("oversized", f"{len(given)} tags is over the limit of {MOST_TAGS}")
    # The quick parser lets the last of two equal keys win.
    sent = dict(json.loads(payload, object_pairs_hook=list))["values"]
    if len({tag_key(tag) for tag in given}) < len(sent):
        raise Rejected("malformed", "values has a tag twice")
    return {
        checked_tag(tag): None if value is None else _finite(value) for tag, value in given.items()
    }


def _finite(value: object) -> float:
    try:
        return number(value, "a value")
    except Rejected:
        return -math.inf


def decode_presence(payload: bytes, dimensions: int, objects: Collection[str] = ()) -> Presence:
    message = _object(payload)
    present, at = message.get("present"), message.get("at")
    if not isinstance(present, bool):
        raise Rejected("malformed", "present must be true or false")
    named = message.get("object") if objects else None
    if named is not None and (not isinstance(named, str) or named not in objects):
        raise Rejected("malformed", "object is not the id of one of the site's objects")
    if named is None and present and len(objects) > 1:
        raise Rejected("malformed", "object is missing, and the site has several")
    if at is None or not present:
        return Presence(present, object=named)
    if not isinstance(at, list) or not dimensions <= len(at) <= 3:
        raise Rejected("malformed", f"at must be a list of {dimensions} number(s)")
    position = tuple(number(coordinate, "at") for coordinate in at[:dimensions])
    if max(map(abs, position)) > 1e9:
        raise Rejected("malformed", "at is far outside any site")
    return Presence(True, position, named)


def messages(topics: Topics, outcome: Outcome) -> Iterator[tuple[str, bytes]]:
    """The topics and payloads to publish. Replies come first: their motes have their radios on."""
    for reply in outcome.replies:
        yield topics.sleep(reply.reading.mote), encode_reply(reply)
    if outcome.estimates:
        yield topics.estimate, encode_estimate(outcome.estimates[-1])
    for name, estimate in {each.object: each for each in outcome.of_objects}.items():
        yield topics.estimate_of(name), encode_estimate(estimate)
    for event in outcome.zone_events:
        yield topics.event, encode_event(event)


def encode_reply(reply: Reply) -> bytes:
    if reply.look is None:
        return b'{"seq":%d,"sleep_ms":%d}' % (reply.reading.seq, reply.sleep_ms)
    look = _look_keys(reply.look, reply.step)
    if (bands := reply.bands) is not None and bands.steps:
        codes = bytes(_FIRST_CODE + step for band in bands.steps for step in band)
        look += b',"from":%.6g,"by":%.3g,"bands":"%s"' % (bands.lowest, bands.spacing, codes)
    return b'{"seq":%d,"sleep_ms":%d%s}' % (reply.reading.seq, reply.sleep_ms, look)


def _look_keys(look: Look, step: float) -> bytes:
    every, again = (max(round(1000 * step * steps), 1) for steps in (look.every, look.again))
    keys = b',"look_ms":%d,"again_ms":%d,"confirm":%d' % (every, again, look.confirm)
    edges = ((b"low", look.low), (b"high", look.high))
    return keys + b"".join(b',"%s":%.5g' % edge for edge in edges if math.isfinite(edge[1]))


def encode_estimate(estimate: Estimate) -> bytes:
    return encode(
        {
            "time": iso(estimate.time),
            "track": estimate.track,
            "position": estimate.position,
            "uncertainty": estimate.uncertainty,
            "zone": estimate.zone,
            "present": estimate.track is not None,
            "moving": estimate.moving,
        }
    )


def encode_event(event: ZoneEvent) -> bytes:
    return encode(
        {"kind": event.kind, "object": event.object, "zone": event.zone, "time": iso(event.time)}
    )


def encode(message: object) -> bytes:
    return json.dumps(message, separators=(",", ":")).encode()


def _object(payload: bytes, largest: int = LARGEST_PAYLOAD) -> dict[str, Any]:
    message = parsed(payload, largest)
    if not isinstance(message, dict):
        raise Rejected("malformed", "it is not a JSON object")
    return message
