"""Each walk, with the site that is to track it."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from controller.errors import InputError
from controller.sites.calibration import calibrate
from controller.sites.recordings import MoteList, Recording, Steps
from controller.tracking.planning import Progress
from controller.tracking.setup import Setup


@dataclass(frozen=True, eq=False)
class Fold:
    setup: Setup
    walk: Steps


def left_out_in_turn(
    motes: MoteList,
    recordings: Sequence[Recording],
    step: float,
    progress: Progress = lambda stage: None,
) -> list[Fold]:
    """Each walk's site is calibrated on all the others."""
    if len(recordings) < 2:
        raise InputError(
            "Leaving a walk out of its own calibration takes at least two. "
            "Record another, split this one, or score a site file with --site."
        )
    folds = []
    for recording in recordings:
        progress(f"calibrating without {recording.name}")
        others = [other for other in recordings if other is not recording]
        folds.append(fold_of(calibrate(motes, others, step).site.setup, recording))
    return folds


def fold_of(setup: Setup, recording: Recording) -> Fold:
    model = setup.model
    walk = recording.in_steps(setup.step, model.sensing, model.mote_count, model.space.dimensions)
    if np.isnan(walk.truth).all():
        raise InputError(
            f"{recording.name}: holds no true positions to score against. Add the columns x and y, "
            "name them in --columns, or leave the file out."
        )
    return Fold(setup, walk)
