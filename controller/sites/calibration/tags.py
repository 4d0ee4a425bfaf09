"""Several tags in the walks: how much louder each is than their mean, and an id for each.

A reading is taken as its mote's power, less its mote's loss, plus its tag's offset, and all are
found at once by least squares. The rest of the fit then sees the readings without the offsets.
"""

import itertools
import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import lsqr

from controller.arrays import Floats, Ints
from controller.model.sensing import log_distance
from controller.sites.calibration.survey import Survey
from controller.sites.recordings import Recording
from controller.sites.recordings.spots import SpotRecording
from controller.tracking.objects import Object, tag_key

_LONGEST_ID = 24
_ROUNDS = 3
_AUDIBLE, _WILD = 1.5, 3.0
"""In units of noise: above the weakest readings, and off the fit."""
_LEAST_SHARE_KEPT = 0.2


def named(recordings: Sequence[Recording]) -> tuple[list[Object], list[Recording]]:
    """Tags that were never heard side by side may be one object's, so they make no `objects`.

    Those of a survey do: they were told apart when they were put down.
    """
    spots = [each for each in recordings if isinstance(each, SpotRecording)]
    put_down = {tag_key(each.object.id) for each in spots if each.object}
    if len(put_down) < 2 and all(each.beside is None for each in recordings):
        return [], [replace(each, object=None) for each in recordings]
    objects: dict[str, Object] = {}
    renamed = []
    for recording in recordings:
        if tag := recording.object and recording.object.tag:
            if tag_key(tag) not in objects:
                objects[tag_key(tag)] = Object(_id_for(tag, {o.id for o in objects.values()}), tag)
            recording = replace(recording, object=objects[tag_key(tag)])
        renamed.append(recording)
    return list(objects.values()), renamed


def levelled(
    survey: Survey, objects: Sequence[Object], height: float | None
) -> tuple[list[Object], Survey]:
    """The objects with their offsets, and the walks as if all were of one tag with none.

    Readings show only how tags differ, so the offsets of those that were heard keep their mean.
    """
    index = {each.id: at for at, each in enumerate(objects)}
    whose = [index.get(walk.object or "", len(objects)) for walk in survey.walks]
    tags = np.repeat(whose, [len(walk.values) for walk in survey.walks])[survey.known]
    stated = np.array([*(each.offset for each in objects), 0.0])
    offsets = _offsets(survey, tags, stated, height).round(1) + 0.0
    walks = [
        replace(walk, values=walk.values - offsets[at] * ~survey.binary, object=None, first=0)
        for walk, at in zip(survey.walks, whose, strict=True)
    ]
    found = [replace(each, offset=offsets[at].item()) for at, each in enumerate(objects)]
    notes = survey.notes
    if survey.binary.any() and not survey.spots.all():
        notes += ("What another tag sets off in a binary sensor is fitted as a false alarm.",)
    return found, replace(survey, walks=walks, notes=notes)


def _offsets(survey: Survey, tags: Ints, stated: Floats, height: float | None) -> Floats:
    count = len(stated)
    samples, motes = np.nonzero(~np.isnan(survey.values) & ~survey.binary)
    if not len(samples):
        return stated
    values, tags, mote_count = survey.values[samples, motes], tags[samples], len(survey.binary)
    flat = ((survey.truth[samples] - survey.places[motes]) ** 2).sum(axis=1)
    losses = log_distance(flat + survey.lifts(height)[motes] ** 2)
    losses, ones = (losses - losses.mean()) / max(losses.std(), 1e-6), np.ones(len(values))
    # The motes' own terms are scaled down, so that damping holds them to the site's.
    terms = [(tags, ones, count), (0 * tags, losses, 1)]
    terms += [(motes, 0.5 * ones, mote_count), (motes, 0.2 * losses, mote_count)]
    rows = np.arange(len(values))
    blocks = [sparse.csr_array((x, (rows, at)), shape=(len(rows), n)) for at, x, n in terms]
    design, centred = sparse.hstack(blocks, format="csr"), values - values.mean()
    kept = np.ones(len(values), dtype=bool)
    for _ in range(_ROUNDS):
        fit = lsqr(design[kept], centred[kept], damp=0.5)[0]
        expected = design @ fit
        noise = np.std((centred - expected)[kept])
        # Of a faint signal only the high readings are heard, which would flatter a weak tag.
        audible = expected > np.quantile(centred, 0.01) + _AUDIBLE * noise
        shares = np.bincount(tags, audible, count) / np.maximum(np.bincount(tags, None, count), 1)
        audible |= (shares < _LEAST_SHARE_KEPT)[tags]
        kept = audible & (abs(centred - expected) <= _WILD * noise + 1e-9)
    heard = np.bincount(tags, minlength=count) > 0
    return np.where(heard, fit[:count] + (stated - fit[:count])[heard].mean(), stated)


def _id_for(tag: str, taken: set[str]) -> str:
    stem = re.sub(r"[^a-z0-9_]+", "-", tag_key(tag))[-_LONGEST_ID:].strip("-_") or "tag"
    numbered = (f"{stem}-{number}" for number in itertools.count(2))
    return next(name for name in itertools.chain([stem], numbered) if name not in taken)
