"""Scoring replayed recordings."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from controller.tracking.planning.replay import Replayed, usage
from controller.tracking.setup import Setup
from sensor_sim.score import Score, Sighting, usage_summary
from sensor_sim.zone_score import ZoneScore

_OWN = ("steps", "mean_error", "rmse", "moving_error", "coverage")


def summarise(setup: Setup, tracks: Sequence[Replayed]) -> dict[str, Any]:
    """Errors are over all objects' steps; wakes and looks, over the site's."""
    used, commanded = usage(tracks), int(setup.commanded.sum())
    saved = 1 - used.awake / commanded if commanded else None
    shared = {"steps": used.steps, "awake": used.awake, "wakes_saved": saved}
    return _scored(setup, tracks) | shared | usage_summary(setup, used) | _zones(setup, tracks)


def summarise_each(setup: Setup, tracks: Sequence[Replayed]) -> dict[str, dict[str, Any]]:
    """By id, for the objects that the recordings name."""
    each = {}
    for name in setup.object_index:
        if own := [track for track in tracks if track.recording.object == name]:
            score = _scored(setup, own)
            each[name] = {key: score[key] for key in _OWN} | _zones(setup, own)
    return each


def _zones(setup: Setup, tracks: Sequence[Replayed]) -> dict[str, float | None]:
    if not setup.zones:
        return {}
    score = ZoneScore(setup)
    for track in tracks:
        score.add(track.recording.truth, track.entries)
    return score.summary()


def _scored(setup: Setup, tracks: Sequence[Replayed]) -> dict[str, Any]:
    score = Score(setup.model)
    for track in tracks:
        score.forget_place()
        for step, truth in enumerate(track.recording.truth):
            seen = Sighting(track.estimates[step], track.uncertainties[step])
            known = not np.isnan(truth + seen.position).any()
            score.add(True, 0, truth if known else None, seen)
    return score.summary()
