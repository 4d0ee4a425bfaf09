"""Restarts among carts that rest and motes that look, in virtual time."""

from collections import Counter

import numpy as np
import pytest

from sensor_sim.carts import with_carts
from tests.support.mortal import rehearsal_of
from tests.support.sites import LOOKING, site_with

SITE = with_carts(site_with(**LOOKING), 3)


@pytest.mark.parametrize("clean", [False, True])
def test_each_step_of_each_cart_is_stored_once_through_restarts(clean):
    (rehearsal, engine), rng = rehearsal_of(SITE), np.random.default_rng(0)
    for _ in range(10):
        rehearsal.run(rng.uniform(5, 20))
        if clean:
            engine.stop(rehearsal.now)
        engine.restart(rehearsal.now)
    rehearsal.run(3)
    engine.stop(rehearsal.now)

    tracks, points = engine.rows["tracks"].values(), engine.rows["points"].values()
    assert sorted((it["object"], it["closed"]) for it in tracks) == [
        (f"cart-{number}", None) for number in (1, 2, 3)
    ]
    assert max(point["steps"] for point in points) > 5
    counted = Counter(
        (point["track"], round(point["time"]) + later)
        for point in points
        for later in range(point["steps"])
    )
    assert counted == {(it["id"], step): 1 for it in tracks for step in engine.steps_ended}
