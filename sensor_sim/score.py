"""How well a controller did, judged by one who knows the truth."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from controller.arrays import Floats
from controller.model import Model


@dataclass
class Score:
    model: Model
    steps: int = 0
    """With an object on the site."""
    wakes: int = 0
    all_steps: int = 0
    all_wakes: int = 0
    judged: int = 0
    """Steps with both a true position and an estimate."""
    distance: float = 0.0
    squared_distance: float = 0.0
    tracking_cost: float = 0.0

    def add(self, present: bool, wakes: int, truth: Floats | None, estimate: Floats | None) -> None:
        self.all_steps += 1
        self.all_wakes += wakes
        if present:
            self.steps += 1
            self.wakes += wakes
        if truth is not None and estimate is not None:
            distance = float(np.linalg.norm(truth - estimate))
            self.judged += 1
            self.distance += distance
            self.squared_distance += distance**2
            self.tracking_cost += float(self.model.cost.between(truth[None], estimate[None])[0])

    def summary(self) -> dict[str, Any]:
        """`awake` is for the steps with an object; `wakes_saved` is over all, against all awake."""
        judged, possible = self.judged, self.all_steps * self.model.mote_count
        return {
            "steps": self.steps,
            "awake": self.wakes / self.steps if self.steps else None,
            "mean_error": self.distance / judged if judged else None,
            "rmse": math.sqrt(self.squared_distance / judged) if judged else None,
            "tracking_cost": self.tracking_cost / judged if judged else None,
            "wakes_saved": 1 - self.all_wakes / possible if possible else None,
        }
