"""Fitting a site's sensing to its survey, leaving the rest of the site as the user made it."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from controller.errors import InputError
from controller.model.corrections import Lattice
from controller.model.sensing import Sensing
from controller.sites.calibration.detection import Detection
from controller.sites.calibration.left_out import (
    LEAST_SPOTS,
    SAME_PLACE,
    Located,
    Offsets,
    located,
    located_unseen,
    mean_error,
)
from controller.sites.calibration.path_loss import PathLoss
from controller.sites.calibration.quality import judge_fit
from controller.sites.calibration.sensing import SensingFit, fit_sensing, usual_height
from controller.sites.calibration.site_text import kind_of, sensing_data
from controller.sites.calibration.survey import Survey, survey
from controller.sites.calibration.tags import levelled
from controller.sites.editing import checked
from controller.sites.recordings import MoteList, Recording
from controller.sites.recordings.spots import object_of
from controller.sites.schema import SiteFile
from controller.sites.schema.sensing import SensingSection, build_sensing
from controller.sites.schema.space import written
from controller.sites.site import Site
from controller.sites.spots.choosing import spots_wanted
from controller.sites.spots.data import Data, updated, without
from controller.sites.spots.survey_file import read_survey, survey_path
from controller.tracking.objects import Object, tag_key

_ODD = 4.0
"""Times the median error, and metres: a spot that is further off may have been tapped wrongly."""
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
    before = checked(site_path, data)
    fitter = _Fitter(data, before, read_survey(survey_path(site_path), before))
    fit, offsets, level = fitter.fit(fitter.survey)
    fitted = fitter.data_with(fit, offsets, level)
    after = checked(site_path, fitted).setup
    spots = located_unseen(after, fitter.survey, fitter.refit)
    stated: Offsets = {each.id: each.offset for each in before.setup.objects}
    error_before = mean_error(located(before.setup, fitter.survey, stated))
    motes = []
    for quality, kept in zip(judge_fit(level, fit, after.model.sensing), fitter.kept, strict=True):
        verdict = "not fitted" if kept else quality.verdict
        motes.append(MoteVerdict(quality.mote, verdict, _ADVICE[verdict]))
    notes = [*level.notes, *_notes(before, spots, error_before)]
    return SpotFit(fitted, mean_error(spots), error_before, spots, motes, notes)


class _Fitter:
    def __init__(self, data: Data, site: Site, spots: Sequence[Recording]) -> None:
        _check_enough(spots, site)
        self._data, self._site = _with_height(data, site.file), site
        motes = SiteFile.model_validate(self._data).motes
        self.kept = np.array([not _is_fitted(mote.sensing) for mote in motes])
        # A tag that the site does not list may be louder or quieter all the same.
        whose = [
            object_of(spot, site.setup.objects)
            or Object(f"tag {tag_key(spot.object.id) if spot.object else ''}")
            for spot in spots
        ]
        self._objects = list({each.id: each for each in whose}.values())
        spots = [replace(spot, object=each) for spot, each in zip(spots, whose, strict=True)]
        # With the object at a height of 0, each mote's z is its lift as the site has it.
        places = np.array([[*[*m.at, np.nan][:2], m.sensing.lift(m.at)] for m in motes])
        listed = MoteList(tuple(mote.id for mote in motes), places)
        self.survey = survey(listed, spots, site.setup.step, site.setup.model)

    def fit(self, surveyed: Survey) -> tuple[SensingFit, Offsets, Survey]:
        """Also the tags' offsets, and the survey without them."""
        walks = [replace(w, values=np.where(self.kept, np.nan, w.values)) for w in surveyed.walks]
        surveyed = replace(surveyed, walks=walks, absent=surveyed.absent | self.kept)
        objects, level = levelled(surveyed, self._objects, 0.0)
        return fit_sensing(level, 0.0), {each.id: each.offset for each in objects}, level

    def refit(self, surveyed: Survey) -> tuple[Sensing, Offsets]:
        fit, offsets, level = self.fit(surveyed)
        motes = SiteFile.model_validate(self.data_with(fit, offsets, level)).motes
        sections, places = [mote.sensing for mote in motes], [mote.at for mote in motes]
        return build_sensing(sections, places, self._site.setup.model.space), offsets

    def data_with(self, fit: SensingFit, offsets: Offsets, used: Survey) -> Data:
        """A kind of sensor of which none sensed anything stays as it was."""
        data, file = dict(self._data), self._site.file
        kinds = np.array([mote.sensing.kind for mote in file.motes])
        shown = np.isin(kinds, kinds[(np.nan_to_num(used.values) != 0).any(axis=0)])
        data["motes"] = [
            entry | {"sensing": _refitted(entry.get("sensing"), own.parameters, own.correction)}
            if changes
            else entry
            for entry, own, changes in zip(
                data["motes"], fit.motes, shown & ~self.kept, strict=True
            )
        ]
        for site_wide in fit.site_wide:
            # The motes that are kept must not inherit anything new.
            heirs = kinds == kind_of(site_wide)
            is_shared = file.sensing and file.sensing.kind == kind_of(site_wide)
            if is_shared and shown[heirs].any() and not self.kept[heirs].any():
                data["sensing"] = _refitted(data["sensing"], site_wide, None)
        if file.objects and len(self._objects) > 1:
            data["objects"] = [
                entry | {"offset": offsets[each.id]} if each.id in offsets else entry
                for entry, each in zip(data["objects"], file.objects, strict=True)
            ]
        return data


def _is_fitted(sensing: SensingSection) -> bool:
    """A binary sensor with no range watches its own room or cell, which a circle would spoil."""
    return sensing.kind == "rssi" or (sensing.kind == "binary" and sensing.range is not None)


def _refitted(section: Data | None, fit: PathLoss | Detection, correction: Lattice | None) -> Data:
    return updated(without(section, "correction"), sensing_data(fit, correction))


def _notes(before: Site, spots: Sequence[Located], error_before: float) -> Iterator[str]:
    if len(spots) < (wanted := spots_wanted(before)) * 2 / 3:
        yield f"With {len(spots)} spots, the fit and its error are rough. Take about {wanted}."
    error = mean_error(spots)
    if not before.setup.one_fit_for_all and error_before < error:
        yield "If the earlier sensing was fitted to some of these spots, its error is flattered."
    elif error_before < 0.9 * error:
        yield "The fit does no better than the sensing before it. Add spots, also near the edges."
    worst = max(spots, key=lambda spot: spot.error)
    if worst.error > max(_ODD * float(np.median([spot.error for spot in spots])), _ODD):
        yield (
            f"The spot at {written(np.round(worst.at, 1))} was found {worst.error:.1f} m away. If "
            "the tag lay elsewhere, remove that spot; if not, another mote near it would help."
        )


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
    if np.ptp(places, axis=0).max() < 2 * SAME_PLACE:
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
