"""Two real controllers, each with its own state folder and its own way to the database.

FAULT_RUN=full makes it the long run that docs/operations.md reports; add -s to see the figures.
"""

import contextlib
import os
import signal
import time
from collections import Counter, defaultdict
from itertools import pairwise

import pytest

from tests.support.client import Client
from tests.support.outages import fallible
from tests.support.sites import write_site
from tests.support.stubborn import (
    CARTS,
    MOTES,
    PLACES,
    SITE,
    StubbornMotes,
    steps_stored,
    told_and_stored,
)
from tests.support.tools import wait_for

FULL = os.environ.get("FAULT_RUN") == "full"
PROBE = "motewatch/corridor/mote/probe"


@contextlib.contextmanager
def killed(owner, _, __):
    owner.stop(signal.SIGKILL)
    yield
    owner.start()  # Its last answers are only in its journal, which it delivers as a standby.


@contextlib.contextmanager
def paused(owner, _, probe):
    owner.process.send_signal(signal.SIGSTOP)
    try:
        # This waits in its socket, and nobody else hears it.
        probe.publish(f"{PROBE}/reading", {"seq": 7, "value": 1})
        yield
    finally:
        owner.process.send_signal(signal.SIGCONT)


@contextlib.contextmanager
def cut_off(owner, database, _):
    with database.away("hanging"):
        wait_for(lambda: not owns(owner), "its lease to lapse")
        yield


@contextlib.contextmanager
def stopped(owner, _, __):
    owner.process.terminate()
    wait_for(lambda: owner.process.poll() is not None)
    yield
    owner.start()


def owns(controller):
    return controller.metric("motewatch_serving") == 1


def tracks_of(controller):
    return [(it["id"], it["closed"]) for it in controller.items("/sites/corridor/tracks")]


def stored_by(controller):
    rows = controller.items("/sites/corridor/readings", limit=1000)
    return Counter((row["mote"], row["seq"]) for row in rows)


@pytest.mark.timeout(1800 if FULL else 240)
def test_a_standby_takes_over_within_ten_seconds_and_each_reading_is_stored_once(
    serve, mosquitto, postgres_url, tmp_path
):
    places = [*PLACES, {"id": "probe", "at": [4]}]
    site = write_site(tmp_path, **SITE | {"motes": places})
    faults = [killed, paused, cut_off, stopped] * 3 if FULL else [killed, paused]
    takeovers, silences = [], defaultdict(list)

    with contextlib.ExitStack() as stack:
        listener = stack.enter_context(Client(mosquitto.url, "motewatch/corridor/event"))
        ways = {}
        for state in "ab":
            way = stack.enter_context(fallible(postgres_url))
            flags = "--shared", "--step", "100ms", "--db", way.url, "--state", state
            ways[serve(site, *flags, broker=mosquitto.url, wait=False)] = way
        wait_for(lambda: all(controller.is_ready() for controller in ways), timeout=120)
        standby, owner = sorted(ways, key=owns)
        motes = stack.enter_context(StubbornMotes(mosquitto.port))
        probe = stack.enter_context(Client(mosquitto.url, f"{PROBE}/sleep"))
        motes.wait_for_answers(100)
        opened = wait_for(lambda: len(all_ := tracks_of(owner)) == len(CARTS) and all_)
        track = owner.get("/sites/corridor/estimate")["track"]

        for fault in faults:
            assert [owns(owner), owns(standby)] == [True, False]
            struck, before = time.monotonic(), len(motes.reply_times) - 1
            with fault(owner, ways[owner], probe):
                motes.wait_for_answers(len(MOTES) + 1)  # Each may have had a reply on its way.
                takeovers.append(time.monotonic() - struck)
                assert standby.get("/sites/corridor/estimate")["track"] == track
            times = pairwise(motes.reply_times[before:])
            silences[fault.__name__].append(max(late - early for early, late in times))
            owner, standby = standby, owner
            standby.wait_until_ready()
            motes.wait_for_answers(100)

        motes.stop()
        wait_for(lambda: motes.answered <= set(stored_by(owner)), "the former owners' rows")
        wait_for(lambda: standby.metric("motewatch_database_backlog_rows") == 0)
        stored, tracks = stored_by(owner), tracks_of(owner)
        status = stack.enter_context(Client(mosquitto.url, "motewatch/corridor/status"))
        wait_for(lambda: status.messages and status.messages[-1].payload == b"online")
        assert [standby.stop(), owner.stop()] == [0, 0]

    print(f"\n{len(motes.answered)} answered, {stored.total()} stored, {len(stored)} distinct")
    steps, counted = steps_stored(postgres_url)
    print(f"{steps} steps, of which the carts have {[own.total() for own in counted.values()]}")
    for name, seconds in silences.items():
        print(f"{name}: no reply for {min(seconds):.1f} to {max(seconds):.1f} s")
    told, implied = told_and_stored(listener, postgres_url)
    print(f"{len(told)} of {len(implied)} zone events heard")
    assert len(told) > len(CARTS)
    assert told == implied
    assert max(takeovers) < 10
    assert motes.repeats > 0
    assert set(stored.values()) == {1}
    assert probe.messages == []
    assert ("probe", 7) not in stored
    assert tracks == opened
    assert [closed for _, closed in tracks] == [None] * len(CARTS)
    for own in counted.values():
        assert set(own.values()) == {1}
        # A rest lacks the steps that its former owner had not got into the database.
        assert len(own) > 0.8 * steps
