"""Topics and payloads. docs/protocol.md is the contract that this module keeps."""

import json
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, Literal

from pydantic_core import from_json

from controller.times import iso
from controller.tracking.records import Estimate, Outcome, Presence, Reading, Reply

LARGEST_PAYLOAD = 1024
LARGEST_STOCK_PAYLOAD = 8192
"""Stock firmware sends all that a device knows in one message."""
DEEPEST_NESTING = 8
LARGEST_SEQ = 2**53

_TOO_DEEP = f"it is nested over the limit of {DEEPEST_NESTING} levels"
_STATES = {"on": 1.0, "true": 1.0, "off": 0.0, "false": 0.0}
_NOTHING_HEARD = ("nan", "-nan", "null", "none")

Reason = Literal["malformed", "oversized", "non_finite", "unknown_mote", "retained", "rate_limited"]


class Rejected(Exception):
    def __init__(self, reason: Reason, detail: str) -> None:
        super().__init__(detail)
        self.reason = reason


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

    @property
    def status(self) -> str:
        return f"motewatch/{self.site}/status"


def mote_in(topic: str) -> str:
    """The id in a reading or sleep topic."""
    return topic.split("/")[3]


def decode_reading(mote: str, payload: bytes, time: float) -> Reading:
    message = _object(payload)
    seq = message.get("seq")
    if type(seq) is not int or not 0 <= seq <= LARGEST_SEQ:
        raise Rejected("malformed", "seq must be a whole number, 0 or more")
    if "value" not in message:
        raise Rejected("malformed", "value is missing")
    value, battery = message["value"], message.get("battery")
    return Reading(
        mote,
        seq,
        None if value is None else _number(value, "value"),
        time,
        None if battery is None else _number(battery, "battery"),
    )


def decode_stock(mote: str, path: Sequence[str], payload: bytes, time: float) -> Reading:
    """The value at `path` in a JSON payload; with no path, the payload is the value."""
    if not path:
        _check_size(payload, LARGEST_STOCK_PAYLOAD)
        return Reading(mote, 0, _stock_value(payload.decode(errors="replace")), time)
    found = _json(payload, LARGEST_STOCK_PAYLOAD)
    for key in path:
        if isinstance(found, list):
            found = {str(index): item for index, item in enumerate(found)}
        if not isinstance(found, dict) or key not in found:
            raise Rejected("malformed", f"it has no {'.'.join(path)}")
        found = found[key]
    return Reading(mote, 0, _stock_value(found), time)


def decode_presence(payload: bytes, dimensions: int) -> Presence:
    message = _object(payload)
    present, at = message.get("present"), message.get("at")
    if not isinstance(present, bool):
        raise Rejected("malformed", "present must be true or false")
    if at is None or not present:
        return Presence(present)
    if not isinstance(at, list) or not dimensions <= len(at) <= 3:
        raise Rejected("malformed", f"at must be a list of {dimensions} number(s)")
    position = tuple(_number(coordinate, "at") for coordinate in at[:dimensions])
    if max(map(abs, position)) > 1e9:
        raise Rejected("malformed", "at is far outside any site")
    return Presence(True, position)


def messages(topics: Topics, outcome: Outcome) -> Iterator[tuple[str, bytes]]:
    """The topics and payloads to publish. Replies come first: their motes have their radios on."""
    for reply in outcome.replies:
        yield topics.sleep(reply.reading.mote), encode_reply(reply)
    if outcome.estimates:
        yield topics.estimate, encode_estimate(outcome.estimates[-1])


def encode_reply(reply: Reply) -> bytes:
    return b'{"seq":%d,"sleep_ms":%d}' % (reply.reading.seq, reply.sleep_ms)


def encode_estimate(estimate: Estimate) -> bytes:
    return encode(
        {
            "time": iso(estimate.time),
            "track": estimate.track,
            "position": estimate.position,
            "uncertainty": estimate.uncertainty,
            "zone": estimate.zone,
            "present": estimate.track is not None,
        }
    )


def encode(message: object) -> bytes:
    return json.dumps(message, separators=(",", ":")).encode()


def _check_size(payload: bytes, largest: int) -> None:
    if len(payload) > largest:
        raise Rejected("oversized", f"{len(payload)} bytes is over the limit of {largest}")


def _json(payload: bytes, largest: int) -> Any:
    _check_size(payload, largest)
    try:
        message = _parse(payload)
    except ValueError as error:
        raise Rejected("malformed", "it is not JSON") from error
    except RecursionError as error:
        raise Rejected("oversized", _TOO_DEEP) from error
    brackets = payload.count(b"{") + payload.count(b"[")
    if brackets > DEEPEST_NESTING and _deeper_than(DEEPEST_NESTING, message):
        raise Rejected("oversized", _TOO_DEEP)
    return message


def _parse(payload: bytes) -> Any:
    try:
        return from_json(payload, cache_strings=False)
    except ValueError:
        return json.loads(payload)  # Slower, but it takes a byte order mark and UTF-16.


def _deeper_than(levels: int, value: object) -> bool:
    if not isinstance(value, dict | list):
        return False
    inner = value.values() if isinstance(value, dict) else value
    return levels == 0 or any(_deeper_than(levels - 1, item) for item in inner)


def _object(payload: bytes) -> dict[str, Any]:
    message = _json(payload, LARGEST_PAYLOAD)
    if not isinstance(message, dict):
        raise Rejected("malformed", "it is not a JSON object")
    return message


def _stock_value(value: object) -> float | None:
    """A number, quoted or not; a switch's state as 1 or 0; or None for a sensor with no value."""
    if isinstance(value, dict | list):
        raise Rejected("malformed", "the value is a group: make the mote's `value` path longer")
    text = str(value).strip().strip('"').lower()
    if text in _NOTHING_HEARD:
        return None
    try:
        return _STATES[text] if text in _STATES else _number(float(text), "the value")
    except ValueError as error:
        hint = ": give the mote a `value` path" if text.startswith("{") else ""
        raise Rejected("malformed", f"the value is not a number, ON or OFF{hint}") from error


def _number(value: object, name: str) -> float:
    if not isinstance(value, (int, float)):
        raise Rejected("malformed", f"{name} must be a number")
    if not -1e300 <= value <= 1e300:  # NaN fails this too. Python's integers outgrow floats.
        raise Rejected("non_finite", f"{name} must be finite")
    return float(value)
