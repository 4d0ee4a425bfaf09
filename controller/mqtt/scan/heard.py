"""What has been heard lately, in a bounded space."""

import heapq
import itertools
import math
import re
import unicodedata
from dataclasses import dataclass, field
from typing import Literal, TypeVar

from controller.mqtt.scan.recognition import Report, Sender
from controller.sites.text import UNREADABLE
from controller.tracking.objects import tag_key

MOST_KEPT = 500
"""Motes, and as many tags."""
LATELY = 75.0
"""Seconds. A sleeping mote, or a gateway as it comes, reports about once a minute."""
FORGOTTEN_AFTER = 900.0
"""Seconds of silence, for a tag."""
_MOST_HEARINGS = 128
_LONGEST_ID = 24


@dataclass(frozen=True)
class HeardMote:
    key: str
    name: str
    firmware: str
    site: str | None
    """That of its topic, if it is one of ours."""
    entry: dict[str, str]
    """For the site file's `motes`, once it has an `at`."""
    sensing: Literal["rssi", "binary"]
    tells_tags: bool
    looks: bool
    value: float | None
    """The latest; the loudest tag's if it tells tags apart."""
    time: float | None
    """None if there was only a retained message."""


@dataclass(frozen=True)
class HeardTag:
    tag: str
    name: str | None
    time: float
    mote: str
    """The key of the mote that hears it loudest, or else heard it last."""
    value: float
    heard_by: int
    """How many motes hear it. 0 once it has gone."""


@dataclass
class _Known:
    first: float
    last: float

    @property
    def standing(self) -> float:
        """The time up to which it deserves a place: later, the longer it has been about."""
        return self.last + min(2 * (self.last - self.first), FORGOTTEN_AFTER)


@dataclass
class _Mote(_Known):
    report: Report
    reports: int = 0
    """How many, but for retained ones."""
    values_seen: set[bool] = field(default_factory=set)
    """For each sort of value that it has sent, whether that is 0 or 1."""

    def hears(self, hearing: "_Hearing", now: float) -> bool:
        """A mote of ours names all that it hears in each reading, and a gateway one at a time."""
        current = self.report.sender.feed is not None or hearing.number == self.reports
        return current and now - hearing.time <= LATELY


@dataclass(frozen=True, slots=True)
class _Hearing:
    mote: str
    value: float
    time: float
    number: int
    """Of the mote's report."""


@dataclass
class _Tag(_Known):
    tag: str
    latest: _Hearing
    name: str | None = None
    hearings: dict[str, _Hearing] = field(default_factory=dict)

    @property
    def standing(self) -> float:
        """A second for each dB, so that a tag that is held to a mote gets in through a crowd."""
        return super().standing + self.latest.value


class Heard:
    def __init__(self) -> None:
        self._motes: dict[str, _Mote] = {}
        self._tags: dict[str, _Tag] = {}

    def add(self, report: Report, time: float | None) -> None:
        """A retained message has no `time`. It shows that there is a mote, but not what is near."""
        if (mote := self._motes.get(report.sender.key)) is None:
            _make_room(self._motes)
            mote = self._motes[report.sender.key] = _Mote(0, 0, report)
        if time is None and mote.reports:
            return
        mote.report = report
        mote.values_seen |= {value in (0, 1) for value in _values(report)}
        if time is not None:
            mote.first, mote.last = mote.first if mote.reports else time, time
            mote.reports += 1
            for tag, value in (report.tags or {}).items():
                self._add_tag(tag, value, report, time)

    def motes(self, now: float) -> list[HeardMote]:
        """By name."""
        loudest: dict[str, float] = {}
        for tag in self._tags.values():
            for each in self._hearings(tag, now):
                loudest[each.mote] = max(each.value, loudest.get(each.mote, -math.inf))
        ids = _ids([mote.report.sender for mote in self._motes.values()])
        listed = [_listed(mote, ids[key], loudest.get(key)) for key, mote in self._motes.items()]
        return sorted(listed, key=lambda mote: (_naturally(mote.name), mote.key))

    def tags(self, now: float) -> list[HeardTag]:
        """The loudest first, and after those that are heard, those that have gone."""
        self._tags = {k: tag for k, tag in self._tags.items() if now - tag.last <= FORGOTTEN_AFTER}
        listed = []
        for tag in self._tags.values():
            hearings = self._hearings(tag, now)
            best = max(hearings, key=lambda each: each.value, default=tag.latest)
            listed.append(
                HeardTag(tag.tag, tag.name, tag.last, best.mote, best.value, len(hearings))
            )
        return sorted(listed, key=lambda tag: (not tag.heard_by, -tag.value, tag.tag))

    def _add_tag(self, spelling: str, value: float | None, report: Report, time: float) -> None:
        key, mote = tag_key(spelling), report.sender.key
        if tag := self._tags.get(key):
            tag.hearings.pop(mote, None)
        listable = spelling == spelling.strip() and UNREADABLE not in spelling
        if not (value and math.isfinite(value) and listable):
            return
        hearing = _Hearing(mote, value, time, self._motes[mote].reports)
        if tag is None:
            _make_room(self._tags)
            tag = self._tags[key] = _Tag(time, time, spelling, hearing)
        tag.last, tag.latest, tag.name = time, hearing, report.tag_name or tag.name
        tag.hearings[mote] = hearing
        if len(tag.hearings) > _MOST_HEARINGS:
            del tag.hearings[next(iter(tag.hearings))]

    def _hearings(self, tag: _Tag, now: float) -> list[_Hearing]:
        return [
            hearing
            for key, hearing in tag.hearings.items()
            if (mote := self._motes.get(key)) and mote.hears(hearing, now)
        ]


_Kept = TypeVar("_Kept", bound=_Known)


def _make_room(known: dict[str, _Kept]) -> None:
    """Keeps those of long standing, and the latest, so that a newcomer can gain some."""
    if len(known) < MOST_KEPT:
        return
    steady = heapq.nlargest(MOST_KEPT // 2, known, key=lambda key: known[key].standing)
    others = sorted(known.keys() - set(steady), key=lambda key: known[key].last)
    for key in others[: MOST_KEPT // 10]:
        del known[key]


def _values(report: Report) -> list[float]:
    given = [report.value] if report.tags is None else report.tags.values()
    return [value for value in given if value is not None and math.isfinite(value)]


def _listed(mote: _Mote, mote_id: str, loudest: float | None) -> HeardMote:
    report, sender = mote.report, mote.report.sender
    entry, tells_tags = {"id": mote_id}, report.tags is not None
    if feed := sender.feed:
        every = f"{feed.every:g}s" if feed.every else ""
        paths = {"value": ".".join(feed.path), "tag": ".".join(feed.tag_path), "every": every}
        entry |= {"topic": feed.topic} | {key: text for key, text in paths.items() if text}
    gateway = feed is not None and tells_tags
    return HeardMote(
        key=sender.key,
        name=sender.name,
        firmware=sender.firmware,
        site=sender.site,
        entry=entry,
        sensing="binary" if mote.values_seen == {True} and not gateway else "rssi",
        tells_tags=tells_tags,
        looks=report.looks,
        value=loudest if gateway and mote.reports else max(_values(report), default=None),
        time=mote.last if mote.reports else None,
    )


def _ids(senders: list[Sender]) -> dict[str, str]:
    """A mote of ours has its id in its topic. The others get one that none has yet."""
    ids = {sender.key: sender.name for sender in senders if sender.feed is None}
    taken = set(ids.values())
    for sender in (sender for sender in senders if sender.feed):
        unaccented = re.sub("[\u0300-\u036f]", "", unicodedata.normalize("NFKD", sender.name))
        stem = re.sub(r"[^a-z0-9_]+", "-", unaccented.casefold()).strip("-") or "mote"
        ends = itertools.chain([""], (f"-{number}" for number in itertools.count(2)))
        tries = (stem[: _LONGEST_ID - len(end)].rstrip("-") + end for end in ends)
        ids[sender.key] = next(each for each in tries if each not in taken)
        taken.add(ids[sender.key])
    return ids


def _naturally(name: str) -> list[str]:
    """So that m2 comes before m10."""
    return [
        part.zfill(12) if part.isdigit() else part for part in re.split(r"(\d+)", name.casefold())
    ]
