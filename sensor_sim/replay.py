"""Recordings through the engine, with the readings of sleeping motes hidden."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from controller.arrays import Floats, Ints
from controller.policies.plans import Plan
from controller.sites.recordings import Steps
from controller.tracking.engine import Engine
from controller.tracking.records import Event, Presence, Reading
from controller.tracking.setup import Setup
from controller.tracking.tuning import replan
from sensor_sim.score import Score
from sensor_sim.world import heard


@dataclass(frozen=True, eq=False)
class Replayed:
    recording: Steps
    estimates: Floats
    """(steps, d)"""
    awake: Ints
    """(steps,)"""


def replay(setup: Setup, plan: Plan, recordings: Sequence[Steps], seed: int = 0) -> list[Replayed]:
    """Each recording is one track, and starts with every mote awake.

    One engine plays them all, so what it learns from one, it brings to the next.
    """
    engine = Engine(setup, plan, now=0.0, seed=seed)
    tracks, step = [], 0
    for recording in recordings:
        tracks.append(_play(engine, recording, step))
        # Let every promised sleep run out before the next one.
        step += len(recording.values) + int(setup.longest.max()) + 1
    return tracks


def summarise(setup: Setup, tracks: Sequence[Replayed]) -> dict[str, Any]:
    score = Score(setup.model)
    for track in tracks:
        for truth, estimate, awake in zip(
            track.recording.truth, track.estimates, track.awake, strict=True
        ):
            score.add(True, int(awake), None if np.isnan(truth).any() else truth, estimate)
    return score.summary()


def _play(engine: Engine, recording: Steps, first_step: int) -> Replayed:
    setup, clock = engine.setup, engine.clock
    due = np.full(len(setup.motes), first_step)
    estimates, counts = [], []

    def handle(now: float, *events: Event) -> None:
        outcome = engine.handle(now, *events)
        for reply in outcome.replies:
            due[setup.mote_index[reply.reading.mote]] = reply.due
        if outcome.replan is not None:
            handle(now, replan(setup, outcome.replan))

    handle(clock.start(first_step), Presence(True))
    for step, values in enumerate(recording.values, first_step):
        now, awake = clock.start(step), np.flatnonzero(due <= step)
        handle(now, *(Reading(setup.motes[m].id, step, heard(values[m]), now) for m in awake))
        handle(now + setup.reply_window)
        estimates.append(engine.estimate.position)
        counts.append(len(awake))
    handle(now + setup.reply_window, Presence(False))
    return Replayed(recording, np.array(estimates), np.array(counts))
