"""Two real controllers, each with a state folder of its own. Add -s to see the times."""

import signal
import time
from collections import Counter

import pytest

from tests.support.client import Client
from tests.support.sites import write_site
from tests.support.stubborn import MOTES, PLACES, StubbornMotes
from tests.support.tools import wait_for


def owns(controller):
    return controller.unready() is not None and controller.metric("motewatch_serving") == 1


def stored_by(controller):
    rows = controller.items("/sites/corridor/readings", limit=1000)
    return Counter((row["mote"], row["seq"]) for row in rows)


@pytest.mark.timeout(240)
def test_a_standby_takes_over_from_an_owner_that_is_killed_and_from_one_that_is_paused(
    serve, mosquitto, postgres_url, tmp_path
):
    motes = [*PLACES, {"id": "probe", "at": [4]}]
    site = write_site(tmp_path, motes=motes, policy={"kind": "qmdp", "price": 0.001})
    shared = site, "--shared", "--step", "100ms", "--db", postgres_url
    both = [serve(*shared, "--state", name, broker=mosquitto.url, wait=False) for name in "ab"]
    wait_for(lambda: all(controller.is_ready() for controller in both), timeout=120)
    (first,) = filter(owns, both)
    (second,) = set(both) - {first}

    with (
        StubbornMotes(mosquitto.port) as motes,
        Client(mosquitto.url, "motewatch/corridor/mote/probe/sleep") as probe,
    ):

        def takeover(struck):
            # Each mote may have had one reply on its way.
            motes.wait_for_answers(len(MOTES) + 1)
            return time.monotonic() - struck

        motes.wait_for_answers(100)
        track = first.get("/sites/corridor/estimate")["track"]
        first.stop(signal.SIGKILL)
        after_kill = takeover(time.monotonic())
        assert second.get("/sites/corridor/estimate")["track"] == track

        # Its last answers were only in its journal, which it now delivers as a standby.
        first.start()
        answered = set(motes.answered)
        wait_for(lambda: answered <= set(stored_by(first)), "the killed owner's last rows")
        assert not owns(first)

        second.process.send_signal(signal.SIGSTOP)
        paused = time.monotonic()
        try:
            probe.publish("motewatch/corridor/mote/probe/reading", {"seq": 7, "value": 1})
            after_pause = takeover(paused)
        finally:
            second.process.send_signal(signal.SIGCONT)
        wait_for(lambda: "standing by" in second.log.partition("no longer")[2], "it to stand by")
        assert [owns(first), owns(second)] == [True, False]
        motes.wait_for_answers(100)
        motes.stop()
        wait_for(lambda: motes.answered <= set(stored_by(second)), "the paused owner's last rows")
        assert probe.messages == []

    print(f"\nAnswering again {after_kill:.1f} s after a kill, {after_pause:.1f} s after a pause")
    assert max(after_kill, after_pause) < 10
    stored = stored_by(second)
    assert motes.repeats > 0
    assert set(stored.values()) == {1}
    assert ("probe", 7) not in stored
    tracks = second.items("/sites/corridor/tracks")
    assert [(it["id"], it["closed"]) for it in tracks] == [(track, None)]
    with Client(mosquitto.url, "motewatch/corridor/status") as late:
        assert wait_for(lambda: late.messages)[0].payload == b"online"
    for controller in both:
        controller.process.terminate()
    assert [controller.process.wait(30) for controller in both] == [0, 0]
