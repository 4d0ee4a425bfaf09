"""A file of several tags, as one recording for each object, on one time axis.

The label that tells them apart is known by what it holds: the objects' tags, or their ids.
"""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from controller.arrays import Bools, Ints
from controller.errors import InputError
from controller.sites.recordings.ids import Ids
from controller.sites.recordings.labels import Label
from controller.sites.recordings.owners import NOBODY, Owners, take_axes
from controller.sites.recordings.reader import check_one_walk, recording_in
from controller.sites.recordings.recording import Recording
from controller.sites.recordings.series import (
    Only,
    SeveralSeries,
    listed,
    matches,
    may_name_tags,
    parse_only,
)
from controller.sites.recordings.sheet import Sheet, read_sheet
from controller.sites.recordings.spots import check_heard, logs_in, object_of, spot_recordings
from controller.sites.recordings.table import plainly
from controller.sites.recordings.words import Tells, names_address, words_of
from controller.tracking.objects import Object, tag_key


def read_objects(
    path: Path,
    mote_ids: Sequence[str],
    objects: Sequence[Object] | None,
    columns: str | None = None,
    only: Sequence[str] | None = None,
) -> list[Recording]:
    """As `read_recording`, for each of a site's objects that the file holds.

    With None for `objects`, each tag that has a true position is one, with the tag as its id.
    A survey gives one for each spot.
    """
    ids, asked = Ids(mote_ids), parse_only(only or ())
    sheet = read_sheet(path, ids, columns)
    if logs := logs_in(sheet, asked):
        spots = spot_recordings(path.name, logs, mote_ids)
        check_heard(str(path), spots, mote_ids)
        return list(spots) if objects is None else [_of_site(spot, objects) for spot in spots]
    if objects is not None and not objects[0].tag:
        return [recording_in(sheet, ids, asked)]
    tags = _Tags(sheet, ids, asked)
    if objects is None:
        return tags.found()
    if (label := tags.label_of(objects)) is not None:
        return tags.split(label, objects)
    if len(objects) > 1:
        raise InputError(
            f"{path}: no column says which of the site's objects a row is of. Add a column `tag` "
            "with their tags or ids, and name it in --columns if you give that."
        )
    return [replace(recording_in(sheet, ids, asked), object=objects[0])]


def _of_site(spot: Recording, objects: Sequence[Object]) -> Recording:
    """A survey may have been made with any tag. One that the site lacks stands for its first."""
    return replace(
        spot, object=object_of(spot, objects) or (objects[0] if objects[0].tag else None)
    )


class _Tags:
    def __init__(self, sheet: Sheet, ids: Ids, only: Only) -> None:
        self._sheet, self._ids, self._only = sheet, ids, only
        self._axes, labels = take_axes(sheet, ids)
        owners = Owners.of(sheet, labels, ids)
        self._of_motes = owners.label.name
        self._motes = np.where(self._axes < 0, owners.motes[owners.label.codes], NOBODY)
        self._readings = (self._motes != NOBODY) & ~np.isnan(sheet.values)
        self._placed = ~np.isnan(sheet.positions[sheet.rows, 0]) | (self._axes >= 0)
        self._labels = [
            label
            for label in sorted(labels, key=lambda label: label.tells.value)
            if label.tells is not Tells.NOTHING and "*" not in only.get(plainly(label.name), ())
        ]

    def label_of(self, objects: Sequence[Object]) -> Label | None:
        others = [label for label in self._labels if label.name != self._of_motes]
        holding = (label for label in others if _whose(label, objects).max() >= 0)
        by_name = (label for label in others if label.tells is Tells.TAGS)
        within = (
            label
            for label in self._labels
            if label.tells is Tells.SERIES and len(objects) > 1
            if _whose(label, objects, within=True).max() >= 0
        )
        return next(holding, None) or next(by_name, None) or next(within, None)

    def found(self) -> list[Recording]:
        """Where no site lists them."""
        labels = [label for label in self._labels if label.name != self._of_motes]
        try:
            alone = recording_in(self._sheet, self._ids, self._only)
        except SeveralSeries as several:
            label = next((label for label in labels if label.name == several.column), None)
            if not (label and may_name_tags(label) and (objects := self._placed_in(label))):
                raise
            if len(objects) > 1 and not self._lie_apart(label):
                raise
            return self.split(label, objects, "with no true position")
        named = (each for each in labels if each.tells is Tells.TAGS or names_address(each.name))
        objects = self._placed_in(label) if (label := next(named, None)) else []
        return [replace(alone, object=objects[0]) if len(objects) == 1 else alone]

    def split(
        self, label: Label, objects: Sequence[Object], stranger: str = "that the site does not list"
    ) -> list[Recording]:
        sheet, whose = self._sheet, _whose(label, objects)
        if is_within := bool(whose.max() < 0 and label.tells is Tells.SERIES):
            whose = _whose(label, objects, within=True)
        owner, chosen = whose[label.codes], self._chosen(label, objects, whose)
        present = np.unique(owner[chosen & self._readings & (owner >= 0)]).tolist()
        if not present:
            raise self._nothing_of(label, objects)
        # A motion sensor's rows name no tag, and are there for every object.
        tagging = np.unique(self._motes[owner >= 0 if is_within else label.codes > 0])
        nameless = owner < 0 if is_within else label.codes == 0
        shared = nameless & ~np.isin(self._motes, tagging[tagging != NOBODY])
        taken = shared | (chosen & np.isin(owner, present))
        rows = sheet.rows[taken & (self._readings | self._placed | ~shared)]
        check_one_walk(sheet.path, sheet.times[rows], sheet.lines[rows], np.zeros(1, np.int64))
        origin = float(sheet.times[rows].min())
        named = [self._ids.names[mote] for mote in np.unique(self._motes[taken & self._readings])]
        rest, only = sheet, self._only
        if not is_within:
            rest = replace(sheet, labels=[each for each in sheet.labels if each.name != label.name])
            only = {
                column: texts for column, texts in only.items() if column != plainly(label.name)
            }
        shared &= self._readings | self._placed | np.isin(np.arange(len(shared)), sheet.lost)
        parts = [
            recording_in(
                rest.part(shared | (chosen & (owner == at))), self._ids, only, origin, named
            )
            for at in present
        ]
        notes = [*self._left_out(label, ~taken & ~np.isnan(sheet.values), owner, stranger)]
        if len(parts) > 1 and self._share_positions(np.where(taken, owner, -1), shared):
            notes.append("gives one true position for several tags; it is taken for each of them.")
        told = tuple(f"{sheet.path.name}: {note}" for note in notes)
        beside = np.unique(np.concatenate([part.times for part in parts]))
        return [
            replace(
                part,
                object=objects[at],
                beside=beside if len(parts) > 1 else None,
                notes=(*told, *part.notes),
            )
            for at, part in zip(present, parts, strict=True)
        ]

    def _placed_in(self, label: Label) -> list[Object]:
        tags = label.texts_among(self._placed & (label.codes > 0) & self._wanted(self._labels))
        return [Object(tag, tag) for tag in {tag_key(tag): tag for tag in tags[::-1]}.values()][
            ::-1
        ]

    def _lie_apart(self, label: Label) -> bool:
        """Series that are always in one place may be one tag's, unless their column says not."""
        if label.tells is Tells.TAGS or (self._axes >= 0).any():
            return True
        rows = self._sheet.rows[self._placed & (label.codes > 0)]
        moments = np.column_stack([self._sheet.times[rows], self._sheet.positions[rows, 0]])
        with_tags = np.column_stack([moments, label.codes[self._placed & (label.codes > 0)]])
        return len(np.unique(moments, axis=0)) > 0.9 * len(np.unique(with_tags, axis=0))

    def _wanted(self, labels: Sequence[Label]) -> Bools:
        """By what --only asks of these."""
        wanted = np.ones(len(self._motes), dtype=bool)
        for label in labels:
            if texts := self._only.get(plainly(label.name)):
                wanted &= label.where(partial(matches, patterns=texts)) | (label.codes == 0)
        return wanted

    def _chosen(self, label: Label, objects: Sequence[Object], whose: Ints) -> Bools:
        """--only may name an object by its id or its tag, whichever the file has."""
        keys = _keys(objects)
        asked = [keys.get(tag_key(text), -2) for text in self._only.get(plainly(label.name), ())]
        own = self._wanted([label]) | np.isin(whose, asked)[label.codes]
        return own & self._wanted([other for other in self._labels if other is not label])

    def _share_positions(self, owner: Ints, shared: Bools) -> bool:
        in_rows = (owner >= 0) & self._placed & (self._axes < 0)
        rows, owners = self._sheet.rows[in_rows], owner[in_rows]
        side_by_side = ((np.diff(rows) == 0) & (np.diff(owners) != 0)).any()
        return bool(side_by_side or (shared & self._placed).any())

    def _left_out(self, label: Label, entries: Bools, owner: Ints, stranger: str) -> Iterator[str]:
        named = entries & (label.codes > 0)
        for these, why in ((owner < 0, stranger), (owner >= 0, "not chosen, or heard by no mote")):
            if count := (named & these).sum():
                tags = listed(label.texts_among(named & these))
                yield f"left out {count:,} value(s) of tags {why}: {tags}."
        if count := (entries & ~named).sum():
            yield f"left out {count:,} value(s) with no {label.name}."

    def _nothing_of(self, label: Label, objects: Sequence[Object]) -> InputError:
        chosen = " that --only chooses" if self._only else ""
        return InputError(
            f"{self._sheet.path}: holds no readings by the site's motes of any tag in its "
            f"`objects`{chosen}. The site lists {listed([each.tag or '' for each in objects])}, "
            f"and {label.name} holds {listed(label.texts[1:])}."
        )


def _keys(objects: Sequence[Object]) -> dict[str, int]:
    """A tag wins over another object's id."""
    by_id = {tag_key(each.id): at for at, each in enumerate(objects)}
    return by_id | {tag_key(each.tag or ""): at for at, each in enumerate(objects)}


def _whose(label: Label, objects: Sequence[Object], within: bool = False) -> Ints:
    """For each of the label's texts, its object or -1.

    With `within` it may be part of a longer name, as in `sensor.hall_cart_rssi` or a topic.
    """
    keys = _keys(objects)
    if not within:
        return np.array([keys.get(tag_key(text), -1) for text in label.texts])
    keys |= {each.tag or "": at for at, each in enumerate(objects)}
    spelt = {" ".join(words_of(key)): at for key, at in keys.items() if words_of(key)}
    longest_first = "|".join(map(re.escape, sorted(spelt, key=len, reverse=True)))
    pattern = re.compile(rf"\b({longest_first})\b")
    found = (pattern.search(" ".join(words_of(text))) for text in label.texts)
    return np.array([spelt.get(match[0], -1) if match else -1 for match in found])
