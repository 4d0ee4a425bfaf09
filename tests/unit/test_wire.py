"""What gets in from MQTT, and why the rest does not."""

import gc
import json
import tracemalloc

import pytest
from hypothesis import given
from hypothesis import strategies as st

from controller.mqtt import wire
from controller.mqtt.intake import Intake
from controller.tracking.records import Outcome, Presence, Reading, Reply, Visit
from tests.support.bench import motes_with
from tests.support.sites import site_with

TOPICS = wire.Topics("corridor")
SITE = site_with(motes=motes_with(c={"topic": "tele/c/SENSOR", "value": "a.0"}))
GOOD = b'{"seq":1,"value":1}'


def fate(payload, topic=None, retained=False, intake=None, now=100.0):
    (result,) = (intake or Intake(SITE)).admit(topic or TOPICS.reading("a"), payload, retained, now)
    return result.reason if isinstance(result, wire.Rejected) else result


def nested(levels):
    return b'{"seq":1,"value":1,"x":' + b"[" * (levels - 1) + b"]" * (levels - 1) + b"}"


@pytest.mark.parametrize(
    ("payload", "expected"),
    [
        (b'{"seq":17,"value":-71.5}', Reading("a", 17, -71.5, 100)),
        (b'{"seq":0,"value":null,"battery":3.1}', Reading("a", 0, None, 100, 3.1)),
        (b'{"seq":1,"value":true,"time":"1970-01-01T00:00:04"}', Reading("a", 1, 1, 100)),
        (GOOD.ljust(1024), Reading("a", 1, 1, 100)),
        (nested(8), Reading("a", 1, 1, 100)),
        (GOOD.ljust(1025), "oversized"),
        (nested(9), "oversized"),
        (b"[" * 1024, "oversized"),
        (b"", "malformed"),
        (b"\xff\xfe\xfd", "malformed"),
        (b"[1]", "malformed"),
        (b'{"value":1}', "malformed"),
        (b'{"seq":1}', "malformed"),
        (b'{"seq":-1,"value":1}', "malformed"),
        (b'{"seq":1.5,"value":1}', "malformed"),
        (b'{"seq":true,"value":1}', "malformed"),
        (b'{"seq":1,"value":"loud"}', "malformed"),
        (b'{"seq":1,"value":NaN}', "non_finite"),
        (b'{"seq":1,"value":-1e999}', "non_finite"),
        (b'{"seq":1,"value":' + b"9" * 400 + b"}", "non_finite"),
        (b'{"seq":1,"value":1,"battery":Infinity}', "non_finite"),
    ],
    ids=lambda value: str(value)[:40],
)
def test_a_reading_is_taken_or_refused_with_its_reason(payload, expected):
    assert fate(payload) == expected


def test_strangers_and_retained_readings_are_refused():
    assert fate(GOOD, TOPICS.reading("z")) == "unknown_mote"
    assert fate(GOOD, TOPICS.reading("c")) == "unknown_mote", "a stock mote takes no sleeps"
    assert fate(GOOD, retained=True) == "retained"
    assert fate(b'{"a":[1]}', "tele/c/SENSOR", retained=True) == "retained"


@pytest.mark.parametrize(
    ("payload", "retained", "expected"),
    [
        (b'{"present":false}', False, Presence(False)),
        (b'{"present":true,"at":[2,5]}', False, Presence(True, (2,))),
        (b'{"present":true,"at":[2]}', True, Presence(True)),
        (b'{"present":1}', False, "malformed"),
        (b'{"present":true,"at":[]}', False, "malformed"),
        (b'{"present":true,"at":[NaN]}', False, "non_finite"),
    ],
)
def test_a_gates_word(payload, retained, expected):
    assert fate(payload, TOPICS.presence, retained) == expected


_keys = st.sampled_from(["seq", "value", "battery", "present", "at", "a"])
_json = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text(max_size=5),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(_keys, inner),
    max_leaves=6,
)


@given(st.binary() | _json.map(lambda message: json.dumps(message).encode()))
def test_any_payload_is_an_event_or_a_refusal(payload):
    for topic in (TOPICS.reading("a"), TOPICS.presence, "tele/c/SENSOR"):
        assert isinstance(fate(payload, topic), Reading | Presence | str)


def test_the_largest_reply_fits_a_packet_of_128_bytes():
    reply = Reply(Reading("m" * 24, wire.LARGEST_SEQ, 0, 0), 30 * 86_400_000, 0)
    topic = wire.Topics("s" * 24).sleep("m" * 24)
    assert 2 + 2 + len(topic) + len(wire.encode_reply(reply)) <= 128


def test_a_flood_is_cut_to_the_limit_and_costs_other_motes_nothing():
    intake = Intake(SITE)
    flood = [fate(GOOD, intake=intake, now=100 + n / 1000) for n in range(10_000)]
    assert 10_000 - flood.count("rate_limited") == pytest.approx(50 * (10 + 4), abs=2)
    assert fate(GOOD, TOPICS.reading("b"), intake=intake, now=110).mote == "b"
    assert fate(GOOD, intake=intake, now=110.1).mote == "a"


@pytest.mark.parametrize("step", [0.005, 0.05, 1])
def test_a_mote_that_sends_three_times_in_every_step_is_never_limited(step):
    intake = Intake(SITE.at_pace(step))
    fates = {fate(GOOD, intake=intake, now=step * (n // 3)) for n in range(4000)}
    assert "rate_limited" not in fates


def test_unknown_ids_leave_nothing_in_memory():
    intake = Intake(SITE)
    tracemalloc.start()
    for number in range(5000):
        fate(GOOD, TOPICS.reading(f"stranger-{number}"), intake=intake)
    gc.collect()
    kept, _ = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert kept < 5000 * 10


def test_a_change_of_zone_is_a_leave_and_then_an_enter():
    outcome = Outcome(visits=[Visit("cart", "Packing", 1.0, 2.5), Visit("cart", 'Bay "1"', 2.5)])
    both = {"object": "cart", "time": "1970-01-01T00:00:02.500Z"}
    assert [(topic, json.loads(text)) for topic, text in wire.messages(TOPICS, outcome)] == [
        ("motewatch/corridor/event", {"kind": "leave", "zone": "Packing", **both}),
        ("motewatch/corridor/event", {"kind": "enter", "zone": 'Bay "1"', **both}),
    ]
