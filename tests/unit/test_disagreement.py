"""Motes whose readings do not fit their model are named, and the others are not."""

import pytest

from tests.support.rehearsals import rehearse
from tests.support.sites import site_with

RSSI = {"kind": "rssi", "noise": 3}
SWITCH = {"kind": "binary", "range": 2, "miss": 0.1, "false_alarm": 0.02}


def hall(sensing, /, **m3):
    motes = [{"id": f"m{n}", "at": [n * 1.5]} | (m3 if n == 3 else {}) for n in range(7)]
    return site_with(sensing=sensing, motes=motes, policy={"kind": "awake"})


@pytest.mark.parametrize(
    ("sensing", "really", "named"),
    [
        (RSSI, {}, set()),
        (SWITCH, {}, set()),
        (RSSI, {"sensing": {"power": -67}}, {"m3"}),
        (RSSI, {"sensing": {"silence": 0.9}}, {"m3"}),
        (RSSI, {"sensing": {"noise": 12}}, {"m3"}),
        (SWITCH, {"sensing": {"false_alarm": 1, "miss": 0}}, {"m3"}),
    ],
    ids=["sound", "sound-switches", "shielded", "nearly-deaf", "noisy", "stuck"],
)
def test_only_a_faulty_mote_is_named(sensing, really, named):
    rehearsal = rehearse(
        hall(sensing), 600 if sensing is SWITCH else 300, truth=hall(sensing, **really)
    )
    assert rehearsal.engine.status(rehearsal.now).tracking.disagreeing == named
