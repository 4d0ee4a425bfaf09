"""What must hold for any order of events."""

from collections import Counter
from functools import cache

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from controller.tracking.planning import make_plan
from controller.tracking.records import Presence, Reading
from tests.support.bench import ASLEEP, AWAKE, Bench, motes_with
from tests.support.sites import site_with

MOTES = [
    *motes_with(a={"sleep": {"max": "1s"}}, b={"sleep": {"min": "2s", "max": "4500ms"}}),
    {"id": "s", "at": [5], "topic": "node/sensor/s/state"},
]
LIMITS = {"a": (1, 1000), "b": (2000, 4500), "c": (1, 10_000)}

gaps = st.sampled_from([0, 0.001, 0.125, 0.25, 0.875, 1, 30]) | st.floats(0, 12)
values = st.sampled_from([None, 0.0, 1.0, 10.0, -1e300]) | st.floats(-3, 13)
readings = st.tuples(st.sampled_from("abcs"), st.integers(0, 6), values)
gates = st.sampled_from([Presence(False), Presence(True), Presence(True, (99.0,))])
# Two in three are readings. `readings | readings | gates` would drop the duplicate.
events = st.sampled_from([readings, readings, gates]).flatmap(lambda kind: kind)
scripts = st.lists(st.tuples(gaps, events), min_size=10, max_size=60)


@cache
def plan_of(kind):
    timers = {"awake": AWAKE, "asleep": ASLEEP}
    return timers.get(kind) or make_plan(site_with(motes=MOTES, policy={"kind": kind}).setup)


def play(bench, script):
    """Returns the readings that are owed a reply."""
    sent = []
    for gap, what in script:
        time = bench.now + gap
        event = what if isinstance(what, Presence) else Reading(*what, time)
        bench.until(time, event)
        if isinstance(event, Reading) and event.mote != "s":
            sent.append(event)
        belief = bench.engine.status(time).tracking.belief
        assert belief is None or (belief.sum() == pytest.approx(1) and belief.min() >= 0)
    bench.until(bench.now + 1)
    return sent


@pytest.mark.parametrize("kind", ["qmdp", "awake", "asleep"])
@settings(max_examples=25)
@given(script=scripts, start=st.sampled_from([0, 1.8e9]))
def test_each_reading_gets_one_reply_in_the_window_with_a_sleep_in_its_limits(kind, script, start):
    bench = Bench(plan_of(kind), start, motes=MOTES)
    sent = play(bench, script)

    assert Counter(reply.reading for _, reply in bench.replies) == Counter(sent)
    for time, reply in bench.replies:
        shortest, longest = LIMITS[reply.reading.mote]
        assert 0 <= time - reply.reading.time <= 0.25 + 1e-6
        assert shortest <= reply.sleep_ms <= longest
    steps = [reading.seq for reading in bench.overheard]
    assert len(steps) == len(set(steps)), "a stock mote is weighed once a step, which is its seq"


@settings(max_examples=20)
@given(script=scripts)
def test_a_restored_engine_knows_all_that_the_old_one_knew_of_its_motes(script):
    bench = Bench(ASLEEP, motes=MOTES)
    play(bench, script)
    restored = bench.restarted(bench.now, motes=MOTES)
    for name in "abc":
        assert restored.mote(name) == bench.mote(name)
    for part in ("motes", "energy"):
        assert restored.engine.snapshot()[part] == bench.engine.snapshot()[part]
