"""At 2 V and 50 mA a mote draws 0.1 W, so a wake of 500 ms is 0.05 J. Asleep it draws 0.2 mW."""

import pytest

from controller.sites.schema.motes import BatterySection
from tests.support.bench import ASLEEP, AWAKE, Bench, motes_with

BATTERY = {"capacity_mah": 1, "volts": 2, "awake_ma": 50, "asleep_ua": 100, "wake_time": "500ms"}
CAPACITY = 7.2


def ten_wakes_each(**sections):
    bench = Bench(ASLEEP, battery=BATTERY, **sections)
    for wake in range(10):
        for mote in "abc":
            bench.send(10 * wake, mote, wake + 2, volts=2.5)
    bench.until(99.9)
    return bench


def test_a_mote_pays_for_waking_for_waiting_and_for_sleeping():
    bench = Bench(battery=BATTERY)
    bench.send(0, "a", 2)
    bench.until(5)
    assert bench.mote("a").joules == pytest.approx(0.05 + 0.25 * 0.1 + 5 * 0.0002)
    assert bench.mote("b").joules == pytest.approx(5 * 0.0002)
    assert bench.mote("a").battery_life is None
    total = bench.engine.status(5).energy
    assert (total.steps, total.wakes, total.all_awake_wakes) == (5, 1, 15)
    assert total.joules == pytest.approx(0.075 + 15 * 0.0002)
    assert total.all_awake_joules == pytest.approx(15 * 0.0502)


def test_life_left_is_the_charge_left_at_the_power_so_far():
    mote = ten_wakes_each().mote("a")
    assert mote.battery_level == pytest.approx(1 - 0.52 / CAPACITY)
    assert mote.battery_life == pytest.approx((CAPACITY - 0.52) / 0.0052, rel=1e-3)
    assert mote.volts == 2.5


def test_the_mote_with_the_smallest_battery_is_the_first_to_run_out():
    bench = ten_wakes_each(motes=motes_with(b={"battery": {"capacity_mah": 0.5}}))
    first = bench.engine.status(100).first_to_run_out
    assert first.id == "b"
    assert first.battery_level == pytest.approx(1 - 0.52 / (CAPACITY / 2))


def test_a_spent_battery_stays_at_zero():
    mote = ten_wakes_each(motes=motes_with(a={"battery": {"capacity_mah": 0.01}})).mote("a")
    assert (mote.battery_level, mote.battery_life) == (0, 0)


def test_wakes_that_were_never_heard_are_paid_for():
    bench = Bench(AWAKE, battery=BATTERY)
    for time, seq in [(0, 2), (1, 3), (14, 6), (15, 60)]:
        bench.ask(time, "a", seq)
    assert bench.mote("a").wakes == 6, "two unheard; the last gap took no time, so hides none"


@pytest.mark.parametrize(
    ("plan", "ratio", "lead", "joules"), [(AWAKE, 1, 4, 0.4), (ASLEEP, 1.05, 0, 0.05 + 0.012)]
)
def test_a_mote_pays_for_a_slow_connection_but_not_for_a_slow_clock(plan, ratio, lead, joules):
    bench = Bench(plan, battery=BATTERY, motes=motes_with()[:1], sleep={"max": "60s"})
    time, spent = 0, []
    for seq in range(2, 12):
        sent, reply = bench.ask(time, "a", seq)
        time = sent + ratio * reply.sleep_ms / 1000 + lead
        spent.append(bench.mote("a").joules)
    assert spent[-1] - spent[-2] == pytest.approx(joules, rel=0.1)


@pytest.mark.parametrize(("volts", "fresh"), [(3.0, True), (2.55, False), (None, False)])
def test_a_restart_with_a_higher_voltage_is_a_new_battery(volts, fresh):
    bench = ten_wakes_each()
    bench.ask(100, "a", 1, volts=volts)
    assert (bench.mote("a").battery_level > 0.98) == fresh


def test_the_account_survives_a_restart_unless_the_battery_has_a_new_label():
    motes = motes_with(b={"battery": {"fitted": "2027-01-05"}})
    bench = ten_wakes_each().restarted(1100, battery=BATTERY, motes=motes)
    assert bench.mote("a").battery_level == pytest.approx(1 - (0.52 + 0.2) / CAPACITY)
    assert bench.mote("b").battery_level == pytest.approx(1 - 0.2 / CAPACITY)
    assert bench.engine.status(1100).energy.wakes == 30


def test_the_default_battery_lasts_as_long_asleep_as_its_charge_over_its_current():
    battery = BatterySection().build()
    assert battery.capacity / battery.asleep_power / 3600 == pytest.approx(2500 / 0.02)
