"""The `motion` section."""

from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from controller.arrays import Floats
from controller.model.motion import Brownian, Chain, Motion, gaussian_walk, listed, walk
from controller.model.space import Cells, Continuum, Space
from controller.sites.schema.section import Chance, Positive, Section, SiteProblem, by_kind

MOST_TRANSITIONS = 20_000_000
_ROUNDING = 1e-3
"""How far chances that were typed with few digits may be from adding up to 1."""


class RandomWalkSection(Section):
    kind: Literal["random-walk"]
    moves: dict[Annotated[int, Field(ge=-1000, le=1000)], Chance]

    def build(self, space: Space) -> Motion:
        chances = np.array(list(self.moves.values()))
        if abs(chances.sum() - 1) > _ROUNDING:
            problem = f"the chances add up to {chances.sum():.4g}; they must add up to 1."
            raise SiteProblem(("motion", "moves"), problem)
        _check_size(space, len(chances), "moves")
        return walk(_cells(space), np.array(list(self.moves)), chances / chances.sum())


class GaussianMotionSection(Section):
    kind: Literal["gaussian"]
    sigma: Positive

    def build(self, space: Space) -> Motion:
        if isinstance(space, Continuum):
            return Brownian(space, self.sigma)
        _check_size(space, 6 * self.sigma / space.spacing + 1, "sigma")
        return gaussian_walk(space, self.sigma)


class MatrixSection(Section):
    kind: Literal["matrix"]
    transitions: Annotated[list[tuple[int, int, Chance]], Field(min_length=1)]

    def build(self, space: Space) -> Motion:
        count = len(space.points)
        for index, (source, target, _) in enumerate(self.transitions):
            if not (0 <= source < count and 0 <= target < count):
                problem = f"cells are numbered from 0 to {count - 1}."
                raise SiteProblem(("motion", "transitions", index), problem)
        sources, targets, chances = map(np.array, zip(*self.transitions, strict=True))
        sums = np.bincount(sources, chances, minlength=count)
        wrong = (sums > 1 + _ROUNDING) | ((sums < 1 - _ROUNDING) & space.closed)
        if wrong.any():
            cell, rule = wrong.argmax(), "1" if space.closed else "at most 1"
            problem = f"the chances from cell {cell} add up to {sums[cell]:.4g}, not {rule}."
            raise SiteProblem(("motion", "transitions"), problem)
        scale = np.where(sums >= 1 - _ROUNDING, sums, 1)
        return listed(_cells(space), sources, targets, chances / scale[sources])


MotionSection = Annotated[
    RandomWalkSection | GaussianMotionSection | MatrixSection,
    by_kind(RandomWalkSection, GaussianMotionSection, MatrixSection),
]


def with_exits(motion: Motion, entrances: Floats, chance: float) -> Motion:
    """Let the object leave by the entrances."""
    if not len(entrances):
        return motion
    if not isinstance(motion, Chain):
        raise SiteProblem(("space", "entrances"), "need a space of cells, such as a grid.")
    return motion.with_exits(motion.space.locate(entrances), chance)


def _cells(space: Space) -> Cells:
    if not isinstance(space, Cells):
        raise SiteProblem(("motion", "kind"), "must be gaussian in a continuous space.")
    return space


def _check_size(space: Space, moves_per_axis: float, key: str) -> None:
    moves = moves_per_axis**space.dimensions
    if moves > 10_000 or len(space.points) * moves > MOST_TRANSITIONS:
        problem = "reaches too many cells in one step. Use larger cells or a shorter step."
        raise SiteProblem(("motion", key), problem)
