"""What a site takes with it through a stop or a crash. The service runs in this process."""

import contextlib
import logging
import shutil
import signal
import time

import httpx
import pytest

from controller.cli.policy import PolicyOptions
from controller.live import recorder, runner
from controller.mqtt import link
from controller.service import running
from tests.support.client import Client
from tests.support.commands import settings_in
from tests.support.outages import fallible
from tests.support.sites import CORRIDOR, site_with
from tests.support.tools import wait_for

SITE = site_with().at_pace(0.1)


class Served:
    def __init__(self, service, client):
        self.service, self.client = service, client
        self.runner = service.runners["corridor"]

    def report(self, mote, seq, value=2.0):
        return self.client.report("corridor", mote, seq, value)

    def items(self, path):
        url = f"{self.service.url}/api/v1/sites/corridor{path}?limit=1000"
        return httpx.get(url, trust_env=False).raise_for_status().json()["items"]

    def readings(self, count):
        wait_for(lambda: len(self.items("/readings")) >= count, "the readings to be stored")
        return [(row["mote"], row["seq"]) for row in self.items("/readings")]


@pytest.fixture
def served(mosquitto, tmp_path):
    @contextlib.contextmanager
    def start(site=SITE, **settings):
        settings = settings_in(tmp_path, broker=mosquitto.url, **settings)
        with running([site], settings) as service, Client(mosquitto.url) as client:
            wait_for(lambda: all(service.readiness().values()), "the service to be ready")
            yield Served(service, client)

    return start


@contextlib.contextmanager
def without_checkpoints():
    """Leaves what a crash before the first checkpoint would: the journal alone."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(recorder.Recorder, "checkpoint", lambda *_: None)
        yield


@pytest.mark.parametrize("ending", [contextlib.nullcontext, without_checkpoints])
def test_the_track_belief_timers_and_energy_carry_on(served, ending):
    with ending(), served() as first:
        for seq in (2, 3, 4):
            first.report("a", seq, 10.0)
            first.report("c", seq, 0.2)
    before = first.runner.status()
    with served() as second:
        after = second.runner.status()
        assert second.report("c", 4, 0.2) > 0
        second.report("b", 9)
        assert sorted(second.readings(7)) == [
            *[("a", 2), ("a", 3), ("a", 4), ("b", 9)],
            *[("c", 2), ("c", 3), ("c", 4)],
        ]
        assert [track["id"] for track in second.items("/tracks")] == [before.estimate.track]

    assert after.estimate.track == before.estimate.track
    assert after.energy.wakes == 6
    assert [mote.wakes for mote in after.motes] == [3, 0, 3]
    assert [mote.wakes_at for mote in after.motes] == [mote.wakes_at for mote in before.motes]
    assert after.energy.joules == pytest.approx(before.energy.joules, rel=0.05)
    # Mote a, at 1, had the object beside it. A new belief would be at the start, 4, and certain.
    assert before.estimate.position[0] < 3
    assert after.estimate.position[0] < 3.5
    assert after.estimate.uncertainty >= before.estimate.uncertainty


def test_another_machine_carries_on_from_the_database_alone(served, database_url, tmp_path):
    with served(db=database_url) as first:
        first.report("a", 2)
    with served(db=database_url, state=tmp_path / "elsewhere") as second:
        second.report("a", 3)
        assert second.runner.status().estimate.track == first.runner.status().estimate.track
    with served(db=database_url) as first_again:
        assert first_again.runner.status().energy.wakes == 2
    assert not list(tmp_path.glob("*/*/*.journal"))


def test_an_edited_site_keeps_its_history(served):
    with without_checkpoints(), served() as first:
        for mote in "abc":
            first.report(mote, 2)
    edited = site_with(
        motes=[{"id": "new", "at": [5]}, {"id": "c", "at": [6]}, CORRIDOR["motes"][0]]
    )
    with served(edited.at_pace(0.1)) as second:
        second.report("new", 2)
        assert second.readings(4) == [("a", 2), ("b", 2), ("c", 2), ("new", 2)]
        status = second.runner.status()
    assert {mote.id: mote.wakes for mote in status.motes} == {"new": 1, "c": 1, "a": 1}
    assert status.estimate.track == first.runner.status().estimate.track


@pytest.mark.parametrize("cause", ["fresh", "new database", "damage"])
def test_a_start_without_the_saved_state_opens_a_new_track(served, cause, tmp_path, monkeypatch):
    with monkeypatch.context() as patch:
        if cause == "damage":
            patch.setattr(recorder.zlib, "compress", lambda *_: b"rubbish")
        with served() as first:
            first.report("a", 2)
    if cause == "new database":
        for path in tmp_path.glob("history.db*"):
            path.unlink()
    with served(fresh=cause == "fresh") as second:
        second.report("b", 2)
        second.readings(1 if cause == "new database" else 2)
        *old, new = second.items("/tracks")
    assert second.runner.status().energy.wakes == 1
    assert new["id"] != first.runner.status().estimate.track
    assert [track["closed"] is not None for track in old] == [True] * (cause != "new database")


def test_what_was_learnt_outlives_a_restart_even_without_the_state_folder(served, tmp_path):
    learning = PolicyOptions(budget=0.5).applied_to(site_with()).at_pace(0.02)
    with served(learning) as first:
        planned = first.runner.status().tracking.plan.price
        first.report("a", 2)
        wait_for(lambda: first.runner.status().tracking.plan.price != planned, "a new price")
    shutil.rmtree(tmp_path / "state")
    learnt = first.runner.status().tracking.plan.price
    with served(learning) as second:
        assert second.runner.status().tracking.plan.price <= learnt < planned


def test_a_saved_policy_is_used_until_it_is_damaged_or_the_site_changes(served, tmp_path, caplog):
    caplog.set_level(logging.INFO, "controller.live.first_plan")

    def said_on_serving(site):
        caplog.clear()
        with served(site):
            return caplog.text

    assert "no saved policy" in said_on_serving(SITE)
    assert "planning" not in said_on_serving(SITE).lower()
    (tmp_path / "state/corridor.policy.npz").write_text("rubbish")
    assert "it is damaged" in said_on_serving(SITE)
    dearer = site_with(policy={"kind": "qmdp", "price": 0.3}).at_pace(0.1)
    assert "before an edit" in said_on_serving(dearer)


@pytest.mark.parametrize("jump", [-7200, 7200])
def test_a_jump_of_the_wall_clock_moves_neither_steps_nor_stored_times(
    served, jump, monkeypatch, caplog
):
    monkeypatch.setattr(runner, "_CHECKPOINT_EVERY", 0.1)
    real = time.time
    with served() as first:
        first.report("a", 2)
        monkeypatch.setattr(time, "time", lambda: real() + jump)
        wait_for(lambda: f"{-jump:+} s" in caplog.text, "the jump to be logged")
        assert first.report("b", 2) <= 1000
        assert abs(first.runner.status().estimate.time - real()) < 60
    with served() as second:
        second.report("c", 2)
        assert second.readings(3) == [("a", 2), ("b", 2), ("c", 2)]
        assert abs(second.runner.now() - real() - max(jump, 0)) < 60
    assert ("behind the stored history" in caplog.text) == (jump < 0)


def test_one_site_starts_and_stops_while_another_is_served(served):
    with served() as both:
        for seq in (2, 3):
            with both.service.serving_site(site_with(id="yard").at_pace(0.1)):
                wait_for(lambda: all(both.service.readiness().values()))
                both.client.report("yard", "a", seq, 1.0)
                assert both.service.runners["yard"].status().motes[0].wakes == seq - 1
            both.report("a", seq)
        assert list(both.service.runners) == ["corridor"]
        assert both.readings(2) == [("a", 2), ("a", 3)]


def test_a_broker_that_hangs_is_not_taken_for_ready(served, mosquitto, monkeypatch):
    monkeypatch.setattr(link, "_KEEP_ALIVE", 1)
    with served() as site:
        mosquitto.signal(signal.SIGSTOP)
        wait_for(lambda: not site.service.readiness()["broker"], "the silence to be noticed")
        mosquitto.signal(signal.SIGCONT)
        wait_for(lambda: site.service.readiness()["broker"], "a new connection")


@pytest.mark.parametrize("back", ["while it runs", "at the next start"])
def test_totals_begun_without_database_or_state_folder_join_the_stored_ones(
    served, back, mosquitto, postgres_url, tmp_path
):
    def wakes(service):
        corridor = service.runners.get("corridor")
        return corridor and [mote.wakes for mote in corridor.status().motes]

    with fallible(postgres_url) as database:
        with served(db=database.url) as first:
            first.report("a", 2)
            first.report("b", 2)
        shutil.rmtree(tmp_path / "state")
        with contextlib.ExitStack() as stack:
            with database.away():
                settings = settings_in(tmp_path, broker=mosquitto.url, db=database.url)
                blind = stack.enter_context(running([SITE], settings))
                wait_for(blind.answering)
                stack.enter_context(Client(mosquitto.url)).report("corridor", "a", 3, 2.0)
                assert wakes(blind) == [1, 0, 0]
                if back == "at the next start":
                    stack.close()
            if back == "while it runs":
                wait_for(lambda: wakes(blind) == [2, 1, 0], "the totals to be joined")
        for _ in range(2):
            with served(db=database.url) as later:
                assert wakes(later.service) == [2, 1, 0]
                assert later.runner.status().energy.wakes == 3
