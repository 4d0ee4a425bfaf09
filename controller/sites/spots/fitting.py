"""Fitting a site's sensing to its survey, leaving the rest of the site as the user made it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from controller.errors import InputError
from controller.model.sensing import Sensing
from controller.sites.calibration.left_out import (
    LEAST_SPOTS,
    Located,
    located,
    located_unseen,
    mean_error,
)
from controller.sites.calibration.path_loss import PathLoss
from controller.sites.calibration.quality import judge_fit
from controller.sites.calibration.sensing import SensingFit, fit_sensing, usual_height
from controller.sites.calibration.site_text import sensing_data
from controller.sites.calibration.survey import Survey, survey
from controller.sites.calibration.tags import levelled
from controller.sites.recordings import MoteList, Recording
from controller.sites.recordings.spots import object_of
from controller.sites.schema import SiteFile
from controller.sites.schema.sensing import build_sensing
from controller.sites.site import Site
from controller.sites.spots.data import Data, site_of, updated, without
from controller.sites.spots.survey_file import read_survey, survey_path
from controller.tracking.objects import Object, tag_key

_ADVICE = {
    "good": "",
    "no data": "It never sensed the tag. Check that it is on, then measure a spot close to it.",
    "few data": "It sensed the tag at only a few spots. Measure one or two more close to it.",
    "weak": "It does not sense the tag better from nearby. Check that it is in the right place on "
    "the plan, and not swapped with another.",
    "not fitted": "Its kind of sensing is not fitted, so it stays as the site file has it.",
}


@dataclass(frozen=True)
class MoteVerdict:
    id: str
    verdict: str
    """good, few data, no data, weak or not fitted."""
    advice: str
    """Empty if it is good."""


@dataclass(frozen=True)
class SpotFit:
    data: Data
    error: float
    """Mean metres, at spots that were left out of the fit."""
    error_before: float
    """At the same spots, with the sensing that the site had."""
    spots: list[Located]
    """In the order of `read_spots`."""
    motes: list[MoteVerdict]
    notes: list[str]


def fit_spots(data: Data, site_path: Path) -> SpotFit:
    before = site_of(data, site_path)
    fitter = _Fitter(data, before, read_survey(survey_path(site_path), before))
    surveyed = fitter.survey
    fit, offsets, level = fitter.fit(surveyed)
    fitted = fitter.data_with(fit, offsets, surveyed)
    after = site_of(fitted, site_path).setup
    spots = located_unseen(after, surveyed, fitter.refit)
    stated: dict[str | None, float] = {each.id: each.offset for each in before.setup.objects}
    verdicts = [
        "not fitted" if mote.sensing.kind == "gaussian" else quality.verdict
        for mote, quality in zip(
            before.file.motes, judge_fit(level, fit, after.model.sensing), strict=True
        )
    ]
    return SpotFit(
        data=fitted,
        error=mean_error(spots),
        error_before=mean_error(located(before.setup, surveyed, stated)),
        spots=spots,
        motes=[
            MoteVerdict(m.id, v, _ADVICE[v]) for m, v in zip(after.motes, verdicts, strict=True)
        ],
        notes=list(surveyed.notes),
    )


class _Fitter:
    def __init__(self, data: Data, site: Site, spots: Sequence[Recording]) -> None:
        self._data, self._site = _with_height(data, site.file), site
        _check_enough(spots, site)
        objects = {each.id: each for each in site.setup.objects if each.tag}
        # A tag that the site does not list may be louder or quieter all the same.
        whose = [
            object_of(spot, site.setup.objects)
            or (spot.object and Object(f"tag {tag_key(spot.object.id)}"))
            for spot in spots
        ]
        self._objects = list((objects or {each.id: each for each in whose if each}).values())
        spots = [replace(spot, object=each) for spot, each in zip(spots, whose, strict=True)]
        motes = SiteFile.model_validate(self._data).motes
        # With the object at a height of 0, each mote's z is its lift as the site has it.
        places = np.array([[*[*m.at, np.nan][:2], m.sensing.lift(m.at)] for m in motes])
        listed = MoteList(tuple(mote.id for mote in motes), places)
        self.survey = survey(listed, spots, site.setup.step, site.setup.model)

    def fit(self, surveyed: Survey) -> tuple[SensingFit, dict[str | None, float], Survey]:
        """Also the tags' offsets, and the survey without them."""
        others = np.array([mote.sensing.kind == "gaussian" for mote in self._site.file.motes])
        walks = [replace(w, values=np.where(others, np.nan, w.values)) for w in surveyed.walks]
        surveyed = replace(surveyed, walks=walks, absent=surveyed.absent | others)
        objects, level = levelled(surveyed, self._objects, 0.0)
        return fit_sensing(level, 0.0), {each.id: each.offset for each in objects}, level

    def refit(self, surveyed: Survey) -> tuple[Sensing, dict[str | None, float]]:
        fit, offsets, _ = self.fit(surveyed)
        motes = SiteFile.model_validate(self.data_with(fit, offsets, surveyed)).motes
        sections, places = [mote.sensing for mote in motes], [mote.at for mote in motes]
        return build_sensing(sections, places, self._site.setup.model.space), offsets

    def data_with(self, fit: SensingFit, offsets: dict[str | None, float], used: Survey) -> Data:
        """A kind of sensor of which none sensed anything stays as it was."""
        data, file = dict(self._data), self._site.file
        sensed = (np.nan_to_num(used.values) != 0).any(axis=0)
        kinds = {mote.sensing.kind for mote, own in zip(file.motes, sensed, strict=True) if own}
        kinds -= {"gaussian"}
        shared = "rssi" if isinstance(fit.shared, PathLoss) else "binary"
        if file.sensing and file.sensing.kind == shared and shared in kinds:
            keys = sensing_data(fit.shared, None)
            data["sensing"] = updated(without(data["sensing"], "correction"), keys)
        data["motes"] = list(data["motes"])
        for index, (mote, own) in enumerate(zip(file.motes, fit.motes, strict=True)):
            if mote.sensing.kind in kinds:
                keys, entry = sensing_data(own.parameters, own.correction), data["motes"][index]
                sensing = updated(without(entry.get("sensing"), "correction"), keys)
                data["motes"][index] = entry | {"sensing": sensing}
        if file.objects:
            data["objects"] = [
                entry if offsets[each.id] == each.offset else entry | {"offset": offsets[each.id]}
                for entry, each in zip(data["objects"], file.objects, strict=True)
            ]
        return data


def _with_height(data: Data, file: SiteFile) -> Data:
    """Without the object's height, those of the receivers would count for nothing."""
    lacking = [
        mote.sensing.kind == "rssi"
        and len(mote.at) == 3
        and mote.sensing.height is None
        and mote.sensing.offset is None
        for mote in file.motes
    ]
    if not any(lacking):
        return data
    height = {"height": usual_height(np.array([m.at[2] for m in file.motes if len(m.at) == 3]))}
    if file.sensing and file.sensing.kind == "rssi":
        return data | {"sensing": updated(data["sensing"], height)}
    motes = [
        entry | {"sensing": updated(entry["sensing"], height)} if lacks else entry
        for entry, lacks in zip(data["motes"], lacking, strict=True)
    ]
    return data | {"motes": motes}


def _check_enough(spots: Sequence[Recording], site: Site) -> None:
    model = site.setup.model
    if len(spots) < LEAST_SPOTS:
        raise InputError(
            f"A fit needs at least {LEAST_SPOTS} spots, and there are {len(spots)}. Measure more."
        )
    places = np.array([spot.positions[0, : model.space.dimensions] for spot in spots])
    if np.isnan(places).any():
        raise InputError("Some spots have no y, though the site has. Remove them.")
    if len(np.unique(places, axis=0)) < 2:
        raise InputError("All the spots are in one place. Measure some elsewhere.")
    sensed = sum(
        (model.sensing.possible(spot.motes, spot.values) & (np.nan_to_num(spot.values) != 0)).any()
        for spot in spots
    )
    if sensed < 2:
        raise InputError(
            f"The motes sensed the tag at {'only one' if sensed else 'none'} of the spots. Check "
            "that the tag is on and is the one that they listen for, and measure closer to them."
        )
