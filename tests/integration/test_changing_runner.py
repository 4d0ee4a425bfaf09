"""A site's thread taking up an edit, on a clock that the test moves."""

import threading
from concurrent.futures import ThreadPoolExecutor

import pytest

from controller.live import runner as running
from controller.live.runner import Runner
from controller.live.solver import Solver
from controller.policies.plans import Plan
from controller.tracking.records import Availability, Presence, Proposal, Reading
from controller.tracking.replanning import replan
from tests.support.sites import CARTS, CORRIDOR, site_with
from tests.support.tools import wait_for

A, B, C = CORRIDOR["motes"]
ADAPTIVE = {"kind": "adaptive", "price": 0.2}


class Driven:
    """It is also the runner's clock."""

    offset = 0.0

    def __init__(self, site, plan):
        self.time, self.outcomes = 6000.0, []
        self.runner = Runner(site, self)
        self.runner.listeners.append(self.outcomes.append)
        self.runner.start(plan)

    def __call__(self):
        return self.time

    def send(self, *events):
        """Returns once they have had their turn."""
        for event in (*events, None):
            turns = len(self.outcomes)
            self.runner.submit(event or Presence(True))
            wait_for(lambda turns=turns: len(self.outcomes) > turns, "a turn")

    def all_of(self, what):
        return [each for outcome in self.outcomes for each in getattr(outcome, what)]

    def change(self, site, plan):
        with ThreadPoolExecutor(1) as thread:
            changed = thread.submit(self.runner.change, site, None, plan)
            while not changed.done():
                self.time += site.setup.step if site.setup.step < 2 else 0
                self.send()
            changed.result()

    @property
    def plan(self):
        return self.runner.status().tracking.plan


@pytest.fixture
def drive(monkeypatch):
    """Plans are solved in their threads, and a stopped solver's result still comes back."""

    def solve(solver, plan):
        return replan(solver._setup, Proposal(plan()) if callable(plan) else plan)

    monkeypatch.setattr(Solver, "solve", solve)
    started = []

    def start(site, plan):
        started.append(Driven(site, plan))
        return started[-1]

    yield start
    for each in started:
        each.runner.stop()


def at(price, when=None):
    def plan():
        assert when is None or when.wait(60)
        return Plan("adaptive", price, 9)

    return plan


def test_a_long_step_does_not_hold_an_edit_back_and_its_waiting_readings_are_answered(drive):
    slow = {"step": "60s", "sleep": {"max": "10min"}, "policy": ADAPTIVE}
    site = drive(site_with(**slow, objects=CARTS), at(0.2))
    site.send(waiting := Reading("c", 1, 1.0, site.time))
    assert site.all_of("replies") == []

    site.change(site_with(**slow, motes=[A, B], objects=CARTS[:1]), at(0.2))
    assert [reply.reading for reply in site.all_of("replies")] == [waiting]

    late = [Reading("c", 2, 1.0, site.time), Availability("c", True), Presence(True, None, "blue")]
    site.send(*late, listed := Reading("a", 1, 1.0, site.time))
    site.time += 1
    site.send()
    assert [reply.reading for reply in site.all_of("replies")] == [waiting, listed]
    assert site.runner.healthy


def test_a_plan_that_was_solved_for_the_old_site_is_never_adopted(drive):
    stale, fresh = threading.Event(), threading.Event()
    site = drive(site_with(policy=ADAPTIVE), at(7, stale))
    (solving,) = (each for each in threading.enumerate() if each.name == "plan corridor")
    site.change(site_with(policy=ADAPTIVE, motes=[A, B]), at(0.2, fresh))
    stale.set()
    solving.join()
    site.send()
    assert (site.plan.kind, site.runner.standing_in) == ("awake", True)
    fresh.set()
    assert site.runner.planned.wait(60)
    assert site.plan.price == 0.2


def test_an_edit_that_leaves_the_plan_valid_solves_nothing(drive):
    site = drive(site_with(policy=ADAPTIVE), at(7))
    assert site.runner.planned.wait(60)
    site.change(site_with(policy=ADAPTIVE, display={"name": "Hall"}), at(0.2))
    assert (site.plan.price, site.runner.standing_in) == (7, False)


def test_the_steering_of_a_stand_in_neither_displaces_the_new_plan_nor_outlives_it(drive):
    def step():
        site.time += 1
        site.send(*(Reading(mote, int(site.time), 1.0, site.time) for mote in "abc"))

    solved = threading.Event()
    site = drive(site_with(policy={"kind": "adaptive", "budget": 2}), at(0.2))
    assert site.runner.planned.wait(60)
    site.change(site_with(policy={"kind": "adaptive", "budget": 1}), at(90, solved))
    wait_for(lambda: step() or any(it.replan for it in site.outcomes), "a proposal")
    step()
    assert (site.plan.price, site.runner.standing_in) == (0.2, True)
    solved.set()
    wait_for(lambda: not site.runner.standing_in, "the new plan")
    # Three wakes a step are over the budget, so the price can only rise from the new plan's.
    wait_for(lambda: step() or site.plan.price != 90, "steering")
    assert site.plan.price > 90


def test_a_state_that_cannot_be_moved_across_leaves_the_old_site_running(drive, monkeypatch):
    monkeypatch.setattr(running, "hand_over", lambda *_: 1 / 0)
    site = drive(old := site_with(policy=ADAPTIVE), at(0.2))
    with pytest.raises(ZeroDivisionError):
        site.change(site_with(policy=ADAPTIVE, motes=[A]), at(0.2))
    site.send(Reading("c", 1, 1.0, site.time))
    site.time += 1
    site.send()
    assert site.runner.site is old
    assert [reply.reading.mote for reply in site.all_of("replies")] == ["c"]
