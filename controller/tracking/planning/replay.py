"""Recordings through the engine, with the readings of sleeping motes hidden."""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from controller.arrays import Bools, Floats, Ints
from controller.policies.plans import Plan
from controller.tracking.engine import Engine
from controller.tracking.planning.budget_search import TOLERANCE, SecantSearch, meet_budget
from controller.tracking.planning.simulated import SharedMotes
from controller.tracking.planning.usage import Usage
from controller.tracking.records import Event, Presence, Reading, Visit
from controller.tracking.replanning import replan
from controller.tracking.setup import Setup

_LIFE_TOLERANCE = 0.04


@dataclass(frozen=True, eq=False)
class Steps:
    """One object's part of a recording, cut into steps."""

    name: str
    """The file's."""
    values: Floats
    """(steps, motes): each mote's reading, or NaN if it heard nothing."""
    truth: Floats
    """(steps, d): the mean true position, or NaN if it is not known."""
    notes: tuple[str, ...] = ()
    """What the user should know of how the file was read."""
    object: str | None = None
    """Its id, if the file tells whose these are."""
    first: int = 0
    """The step of the file in which these begin."""

    @property
    def end(self) -> int:
        return self.first + len(self.values)


def by_file(recordings: Sequence[Steps]) -> list[list[Steps]]:
    """Those that are played side by side, in the order given."""
    files: list[list[Steps]] = []
    for steps in recordings:
        taken = [each.object for each in files[-1] if each.name == steps.name] if files else []
        if taken and None not in (*taken, steps.object) and steps.object not in taken:
            files[-1].append(steps)
        else:
            files.append([steps])
    return files


@dataclass(frozen=True, eq=False)
class Replayed:
    recording: Steps
    estimates: Floats
    """(steps, d)"""
    awake: Ints
    """(steps,): not counting motes with stock firmware, which never sleep."""
    uncertainties: Floats
    usage: Usage
    """Through the whole file. Its objects share this, as they do `awake`."""
    price: float
    """The plan's, at the start."""
    entries: tuple[tuple[int, str], ...] = ()
    """The step of the recording and the zone, for each entry that was reported."""

    @property
    def errors(self) -> Floats:
        """Metres, (steps,); NaN where the truth is not known."""
        return np.linalg.norm(self.estimates - self.recording.truth, axis=1)


def replay(setup: Setup, plan: Plan, recordings: Sequence[Steps], seed: int = 0) -> list[Replayed]:
    """A track for each. The objects of one file share the motes, and it starts with all awake.

    One engine plays them all, so what it learns from one, it brings to the next.
    """
    engine = Engine(setup, plan, now=0.0, seed=seed)
    tracks, step, seqs = [], 0, [itertools.count(2) for _ in setup.motes]
    for file in by_file(recordings):
        tracks += _Playing(engine, file, seqs).tracks(step, plan.price)
        # Let every promised sleep run out before the next one.
        step += max(each.end for each in file) + int(setup.longest.max()) + 1
    return tracks


def replay_on_budget(
    setup: Setup,
    plan: Plan,
    recordings: Sequence[Steps],
    seed: int = 0,
    tolerance: float = TOLERANCE,
) -> list[Replayed]:
    """Replay at the price, or period, that keeps to the budget or battery life on these recordings.

    A plan meets its budget in simulation. A live site then steers the price until real wakes
    meet it too, but a recording is over before that has settled. So it is played several times.
    """
    choice = setup.choice
    if choice.budget is None or plan.kind in ("awake", "asleep") or not setup.commanded.any():
        return replay(setup, plan, recordings, seed)
    steady = setup if choice.battery_life else replace(setup, choice=replace(choice, budget=None))
    played = cache(lambda plan: replay(steady, plan, recordings, seed))
    rule = SecantSearch.for_site(setup, _LIFE_TOLERANCE if choice.battery_life else tolerance)
    return played(meet_budget(setup.model, plan, lambda p: usage(played(p)).load(setup), rule))


def usage(tracks: Sequence[Replayed]) -> Usage:
    first, *others = dict.fromkeys(track.usage for track in tracks)
    return sum(others, first)


class _Playing:
    """One file's objects, and the motes that they share."""

    def __init__(self, engine: Engine, file: list[Steps], seqs: Sequence[Iterator[int]]) -> None:
        self._engine, self._file, self._seqs = engine, file, seqs
        self._setup = setup = engine.setup
        self._objects = [setup.objects[setup.object_index.get(s.object or "", 0)] for s in file]
        self._motes = SharedMotes([each.id for each in self._objects], len(setup.motes))
        self._names_tags = _naming_tags(setup, file)
        self._looks_since = np.zeros(len(setup.motes), dtype=np.int64)
        self._begun: list[Visit] = []

    def tracks(self, first_step: int, price: float) -> list[Replayed]:
        setup, file, count = self._setup, self._file, max(each.end for each in self._file)
        estimates = [np.full(each.truth.shape, np.nan) for each in file]
        uncertainties = [np.full(len(each.truth), np.nan) for each in file]
        awake, (wakes, looks) = np.zeros(count, dtype=np.int64), np.zeros((2, len(setup.motes)))
        for step in range(count):
            now = self._engine.clock.start(first_step + step)
            here = [row for row, each in enumerate(file) if each.first <= step < each.end]
            self._gate(now, True, [row for row in here if file[row].first == step])
            looks += self._motes.looking[0]
            sent = self._report(now, step, here)
            wakes[sent] += setup.commanded[sent]
            awake[step] = setup.commanded[sent].sum()
            for row in here:
                seen, at = self._engine.estimates[self._objects[row].id], step - file[row].first
                if seen.position is not None:
                    estimates[row][at], uncertainties[row][at] = seen.position, seen.uncertainty
                elif setup.tagged and at:
                    # A tag that is wrongly taken to have left must not escape the score.
                    for known in (estimates[row], uncertainties[row]):
                        known[at] = known[at - 1]
            leaving = [row for row in here if file[row].end == step + 1]
            self._gate(now + setup.reply_window, False, leaving)
        used = Usage(count, wakes, looks)
        return [
            Replayed(
                each,
                estimates[row],
                awake[each.first : each.end],
                uncertainties[row],
                used,
                price,
                self._entries(row, first_step),
            )
            for row, each in enumerate(file)
        ]

    def _entries(self, row: int, first_step: int) -> tuple[tuple[int, str], ...]:
        own, first = self._objects[row].id, first_step + self._file[row].first
        step_at, steps = self._engine.clock.step_at, range(len(self._file[row].values))
        entries = ((step_at(it.entered) - first, it.zone) for it in self._begun if it.object == own)
        return tuple((step, zone) for step, zone in entries if step in steps)

    def _report(self, now: float, step: int, here: list[int]) -> Ints:
        """Play one step. Returns the motes that sent a reading."""
        values = np.full((len(self._file), len(self._setup.motes)), np.nan)
        for row in here:
            values[row] = self._file[row].values[step - self._file[row].first]
        self._looks_since += self._motes.looking[0]
        sent = self._motes.sending(values)
        self._handle(now, *(self._reading(mote, values[:, mote], now) for mote in sent.tolist()))
        self._handle(now + self._setup.reply_window)
        self._looks_since[sent] = 0
        self._motes.next_step()
        return sent

    def _reading(self, mote: int, values: Floats, now: float) -> Reading:
        own, seq = self._setup.motes[mote], next(self._seqs[mote])
        looks = int(self._looks_since[mote]) if self._setup.can_look[mote] else None
        if not self._names_tags[mote]:
            return Reading(own.id, seq, heard(np.fmax.reduce(values)), now, looks=looks)
        # A gateway says nothing of a tag by leaving it out.
        rows = range(len(values)) if own.feed else np.flatnonzero(~np.isnan(values)).tolist()
        by_tag = {self._objects[row].tag or "": heard(values[row]) for row in rows}
        return Reading(own.id, seq, None, now, looks=looks, values=by_tag)

    def _gate(self, now: float, present: bool, rows: list[int]) -> None:
        if rows:
            self._handle(now, *(Presence(present, object=self._objects[row].id) for row in rows))

    def _handle(self, now: float, *events: Event) -> None:
        outcome = self._engine.handle(now, *events)
        self._begun += [visit for visit in outcome.visits if visit.left is None]
        if replies := outcome.replies:
            told = np.array([self._setup.mote_index[reply.reading.mote] for reply in replies])
            dues = np.array([reply.due for reply in replies])
            sleeps = dues - self._engine.clock.step_at(now) - 1
            self._motes.follow(told, sleeps, [reply.order for reply in replies])
        if outcome.replan is not None:
            self._handle(now, replan(self._setup, outcome.replan))


def _naming_tags(setup: Setup, file: list[Steps]) -> Bools:
    """(motes,). A binary sensor tells tags apart only if it has read differently for two."""
    if not setup.tagged:
        return np.zeros(len(setup.motes), dtype=bool)
    binary, naming = setup.binary, ~setup.binary
    least, most = np.full((2, max(each.end for each in file), binary.sum()), np.nan)
    for each in file:
        span, states = slice(each.first, each.end), np.nan_to_num(each.values[:, binary])
        least[span], most[span] = np.fmin(least[span], states), np.fmax(most[span], states)
    naming[binary] = (most > least).any(axis=0)
    return naming


def heard(value: float) -> float | None:
    """A reading as a mote sends it."""
    return None if np.isnan(value) else float(value)
