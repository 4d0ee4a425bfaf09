"""Kills, broker restarts and database outages against real processes.

FAULT_RUN=full makes it the long run that docs/operations.md reports; add -s to see the figures.
"""

import os
import random
import signal
import time
from collections import Counter

import pytest

from tests.support.client import Client
from tests.support.outages import fallible
from tests.support.sites import write_site
from tests.support.stubborn import CARTS, MOTES, SITE, StubbornMotes, steps_stored, told_and_stored
from tests.support.tools import wait_for

FULL = os.environ.get("FAULT_RUN") == "full"
KILLS, RESTARTS, OUTAGES = (20, 5, 5) if FULL else (2, 1, 1)


@pytest.mark.timeout(1800 if FULL else 240)
def test_each_answered_reading_is_stored_exactly_once(serve, mosquitto, database_url, tmp_path):
    chance = random.Random(2)
    site = write_site(tmp_path, **SITE)
    # Each outage holds a kill, so the controller also starts while its database is away.
    faults = ["kill"] * (KILLS - OUTAGES) + ["broker"] * RESTARTS + ["outage"] * OUTAGES
    chance.shuffle(faults)
    kinds = iter(["refusing", "hanging"] * OUTAGES)
    downtimes = []

    with (
        fallible(database_url) as database,
        StubbornMotes(mosquitto.port) as motes,
        Client(mosquitto.url, "motewatch/corridor/event") as listener,
    ):
        controller = serve(site, "--step", "100ms", "--db", database.url, broker=mosquitto.url)

        def kill():
            motes.wait_for_answers(chance.randint(30, 500 if FULL else 100))
            assert controller.stop(signal.SIGKILL) == -signal.SIGKILL
            killed = time.monotonic()
            controller.start(wait=False)
            motes.wait_for_answers(len(MOTES) + 1)
            downtimes.append(time.monotonic() - killed)

        for fault in faults:
            if fault == "kill":
                kill()
            elif fault == "broker":
                mosquitto.stop()
                wait_for(lambda: "broker" in (controller.unready() or ()), "the broker's loss")
                mosquitto.start()
                motes.wait_for_answers(2 * len(MOTES))
            else:
                controller.wait_until_ready()
                with database.away(next(kinds)):
                    controller.wait_until_unready("database")
                    kill()
                    controller.wait_until_unready("database")
                controller.wait_until_ready()
        motes.stop()
        controller.wait_until_ready()

        def settled():
            stored = controller.items("/sites/corridor/readings", limit=1000)
            return len(stored) == controller.metric("motewatch_wakes_total") and stored

        stored = Counter((row["mote"], row["seq"]) for row in wait_for(settled, "the totals"))
        tracks = controller.items("/sites/corridor/tracks")
        energy = controller.items("/sites/corridor/energy", limit=1000)
        assert controller.stop() == 0

    told, implied = told_and_stored(listener, database_url)
    steps, counted = steps_stored(database_url)
    print(
        f"\n{len(motes.answered)} answered, {motes.repeats} answered again, {len(stored)} stored, "
        f"{len(motes.answered - set(stored))} missing, {stored.total() - len(stored)} twice; "
        f"median {sorted(downtimes)[len(downtimes) // 2]:.1f} s from a kill to replies; "
        f"{steps} steps, of which the carts have {[own.total() for own in counted.values()]}; "
        f"{len(told)} of {len(implied)} zone events heard"
    )
    assert motes.repeats > 0
    assert motes.answered <= set(stored)
    assert set(stored.values()) == {1}
    assert motes.told_to_look > 0
    assert sorted((it["object"], it["closed"]) for it in tracks) == [(c, None) for c in CARTS]
    for own in counted.values():
        assert set(own.values()) == {1}
        assert len(own) == steps
    # The listener misses what is sent before it has found the broker again.
    assert told == [event for event in implied if event in told] != []
    for cart in CARTS:
        kinds = [event["kind"] for event in implied if event["object"] == cart]
        assert kinds == (["enter", "leave"] * len(kinds))[: len(kinds)] != []
    assert sum(period["wakes"] for period in energy) == len(stored)
