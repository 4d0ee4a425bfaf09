"""A survey keeps the motes awake for as long as it asks, and nobody pays for that afterwards."""

import pytest

from controller.tracking.planning import rough_plan
from controller.tracking.records import KeepAwake, Reading
from tests.support.bench import Bench
from tests.support.sites import LOOKING, STORE, site_with


def test_motes_report_in_every_step_until_the_time_is_over():
    bench = Bench()
    bench.until(0, KeepAwake(3))
    sleeps = [bench.ask(step, "a", step + 2)[1].due - step for step in range(5)]
    assert sleeps == [1, 1, 1, 10, 10]


def test_a_later_word_ends_it_sooner():
    bench = Bench()
    bench.until(0, KeepAwake(100))
    bench.until(1, KeepAwake(0))
    assert bench.ask(1, "a", 2)[1].due == 11


def test_it_lasts_through_a_restart():
    bench = Bench()
    bench.until(0, KeepAwake(5))
    assert bench.restarted(2).ask(2, "a", 2)[1].due == 3


@pytest.mark.parametrize("kept_awake", [False, True])
def test_no_mote_is_told_to_look_meanwhile(kept_awake):
    bench = Bench(rough_plan(site_with(**LOOKING).setup), **LOOKING)
    bench.until(0, KeepAwake(5 * kept_awake), Reading("m0", 2, -70.0, 0, looks=0))
    bench.until(1)
    assert (bench.replies[0][1].look is None) == kept_awake


@pytest.mark.parametrize("kept_awake", [False, True])
def test_its_wakes_are_counted_but_run_up_no_debt(kept_awake):
    bench = Bench(**STORE | {"policy": {"battery_life": "10d"}})
    bench.until(0, KeepAwake(100 * kept_awake))
    for step in range(60):
        bench.ask(step, "m0", step + 2, value=-70.0)
    assert bench.mote("m0").wakes == 60
    assert bench.noticed("budget-unmet") == ([] if kept_awake else ["m0"])


def test_its_wakes_drain_the_battery_but_do_not_shorten_the_outlook():
    bench = Bench()
    for seq, time in enumerate(range(0, 100, 10), 2):
        bench.ask(time, "a", seq)
    bench.until(100, KeepAwake(200))
    before = bench.mote("a")
    for time in range(100, 200):
        bench.ask(time, "a", time)
    bench.until(200)
    after = bench.mote("a")
    assert after.battery_level < before.battery_level
    assert after.battery_life == pytest.approx(before.battery_life, rel=0.01)
