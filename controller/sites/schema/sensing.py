"""The `sensing` section, which each mote may override."""

from collections.abc import Sequence
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from controller.arrays import Floats
from controller.model.corrections import Corrections, Lattice
from controller.model.sensing import Binary, Gaussian, Mixed, Rssi, Sensing
from controller.model.space import Cells, Space
from controller.sites.schema.section import (
    Chance,
    Metres,
    Positive,
    Section,
    SiteProblem,
    Span,
    by_kind,
)
from controller.sites.schema.shapes import bounds

_Decibels = Annotated[float, Field(ge=-150, le=30)]


class _SensingSection(Section):
    height: Metres | None = None
    """Of the object. Without it, the motes' heights are ignored."""
    offset: Annotated[float, Field(ge=0, le=1e8)] | None = None
    """Metres from the mote to the line or plane that the object moves in, in place of heights."""

    def lift(self, place: list[float]) -> float:
        if self.offset is not None:
            return self.offset
        return 0 if self.height is None or len(place) < 3 else place[2] - self.height

    @classmethod
    def build(cls, motes: Sequence[Self], position: Floats, lift: Floats, space: Space) -> Sensing:
        """One model for all the motes of this kind."""
        raise NotImplementedError


def _columns(motes: Sequence[Section], *names: str) -> list[Floats]:
    return [np.array([getattr(mote, name) for mote in motes], dtype=float) for name in names]


class BinarySection(_SensingSection):
    kind: Literal["binary"]
    range: Positive | None = None
    """Without it, the mote watches the cell that it is in."""
    miss: Chance = 0.0
    false_alarm: Chance = 0.0

    @classmethod
    def build(cls, motes: Sequence[Self], position: Floats, lift: Floats, space: Space) -> Sensing:
        reach, miss, false_alarm = _columns(motes, "range", "miss", "false_alarm")
        own_cell = np.isnan(reach)
        if own_cell.any() and not isinstance(space, Cells):
            raise SiteProblem(("sensing",), "a binary sensor needs a `range` on a continuum.")
        return Binary(
            np.where(own_cell[:, None], space.snap(position), position),
            np.where(own_cell, 0, lift),
            np.where(own_cell, space.spacing / 4, reach),
            miss,
            false_alarm,
        )


class GaussianSection(_SensingSection):
    kind: Literal["gaussian"]
    peak: Positive = 10.0
    noise: Positive = 1.0
    outliers: Chance = 0.0

    @classmethod
    def build(cls, motes: Sequence[Self], position: Floats, lift: Floats, space: Space) -> Sensing:
        return Gaussian(position, lift, *_columns(motes, "peak", "noise", "outliers"))


class CorrectionSection(Section):
    """Decibels to add at the nodes of a lattice: a row of `db` for each y, a column for each x."""

    x: Span
    y: Span | None = None
    db: Annotated[list[list[Annotated[float, Field(ge=-100, le=100)]]], Field(min_length=1)]

    @model_validator(mode="after")
    def _check_lattice(self) -> Self:
        bounds(self.x, self.y, ())
        for index, row in enumerate(self.db):
            if len(row) < 2 or len(row) != len(self.db[0]):
                raise SiteProblem(
                    ("db", index), "rows must be equally long, with 2 values or more."
                )
        if (len(self.db) > 1) != (self.y is not None):
            raise SiteProblem(("db",), "must have 2 rows or more with `y`, and one row without.")
        return self

    def build(self) -> Lattice:
        low, high = bounds(self.x, self.y, ())
        return Lattice(low, high, np.array(self.db).T if self.y else np.array(self.db[0]))


class RssiSection(_SensingSection):
    kind: Literal["rssi"]
    power: _Decibels = -59.0
    exponent: Annotated[float, Field(gt=0, le=10)] = 2.0
    noise: Annotated[float, Field(ge=0.1, le=50)] = 5.0
    floor: _Decibels = -105.0
    silence: Chance = 0.05
    outliers: Chance = 0.01
    correction: CorrectionSection | None = None

    @classmethod
    def build(cls, motes: Sequence[Self], position: Floats, lift: Floats, space: Space) -> Sensing:
        names = ("power", "exponent", "noise", "floor", "silence", "outliers")
        lattices = [mote.correction.build() if mote.correction else None for mote in motes]
        corrections = Corrections.of(lattices, space.dimensions) if any(lattices) else None
        power, exponent, noise, floor, silence, outliers = _columns(motes, *names)
        return Rssi(position, lift, power, exponent, noise, floor, silence, outliers, corrections)


SensingSection = Annotated[
    BinarySection | GaussianSection | RssiSection,
    by_kind(BinarySection, GaussianSection, RssiSection),
]


def build_sensing(
    sections: Sequence[_SensingSection], places: Sequence[list[float]], space: Space
) -> Sensing:
    """From each mote's section and its place, which may have a height as its last coordinate."""
    position = np.array([place[: space.dimensions] for place in places])
    lift = np.array([s.lift(place) for s, place in zip(sections, places, strict=True)], dtype=float)
    _check_corrections(sections, space.dimensions)
    kinds = list(dict.fromkeys(type(section) for section in sections))
    model_of = np.array([kinds.index(type(section)) for section in sections])
    index_in = np.zeros_like(model_of)
    models = []
    for number, kind in enumerate(kinds):
        own = np.flatnonzero(model_of == number)
        index_in[own] = np.arange(len(own))
        models.append(
            kind.build([sections[i] for i in own.tolist()], position[own], lift[own], space)
        )
    return models[0] if len(models) == 1 else Mixed(models, model_of, index_in)


def _check_corrections(sections: Sequence[_SensingSection], dimensions: int) -> None:
    for index, section in enumerate(sections):
        correction = section.correction if isinstance(section, RssiSection) else None
        if correction and (correction.y is not None) != (dimensions == 2):
            axes = "x and y" if dimensions == 2 else "x alone"
            key = ("motes", index, "sensing", "correction")
            raise SiteProblem(key, f"must have {axes}, as the space does.")
