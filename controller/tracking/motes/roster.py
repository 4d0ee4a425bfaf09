"""The books of all the motes: who was heard, what each was told, and what that has cost it."""

from typing import Any

import numpy as np

from controller.arrays import Bools, Floats, Ints
from controller.model.looks import LookOrder
from controller.tracking.edits import Edits
from controller.tracking.motes.energy import Ledger
from controller.tracking.motes.hearing import Hearing
from controller.tracking.motes.pacing import Pacing
from controller.tracking.motes.schedule import Schedule
from controller.tracking.motes.silences import Silences
from controller.tracking.records import Notice, NoticeKind, Outcome, Reading, Reply
from controller.tracking.setup import Setup
from controller.tracking.status import MoteStatus
from controller.tracking.steps import StepClock

Heard = list[tuple[int, Reading]]
"""Readings, each with the index of its mote."""

_NO_ORDER = (None, None)
_LONGEST_FALLBACK = 300.0
"""Seconds for which a mote that looks may sleep when it gets no reply."""


class Roster:
    def __init__(self, setup: Setup, clock: StepClock, step: int) -> None:
        self.schedule = Schedule(setup.motes, clock)
        self.silences = Silences(setup)
        self.ledger = Ledger(setup.batteries, setup.step)
        self.pacing = Pacing(setup)
        self.step = step
        self._setup = setup
        self._clock = clock
        self._hearing = [Hearing() for _ in setup.motes]
        self._in_contact = False
        self._patient_until = step
        self._deaf_since: int | None = None
        self._overspending: set[int] = set()

    def make_contact(self) -> None:
        """Nobody is overdue, and no energy is counted, until some mote has been heard."""
        if not self._in_contact:
            self._in_contact = True
            self.schedule.expect_everyone(self.step)

    def begin_step(self, step: int, outcome: Outcome) -> None:
        if self._in_contact and step > self.step + 1:
            self.ledger.rest((step - self.step - 1) * self._setup.step)
        self.step = step
        if self._in_contact and step >= self._patient_until:
            for mote in self.schedule.newly_overdue(step).tolist():
                self.notice("mote-overdue", mote, "is overdue", outcome)
                self._keeps_to(mote, None)

    def end_step(self, outcome: Outcome, usual: bool) -> None:
        if not self._in_contact:
            return
        outcome.energy.append(self.ledger.end_step(self._clock.start(self.step), usual))
        if usual:
            self.pacing.end_step(self.ledger.spent)
        failing = set(self.pacing.failing)
        for mote in sorted(failing - self._overspending):
            self.notice("budget-unmet", mote, "spends too much to last its battery life", outcome)
        self._overspending = failing

    def stop_listening(self) -> None:
        self._deaf_since = self.step if self._deaf_since is None else self._deaf_since
        self.silences.stop_listening()

    def listen_again(self) -> None:
        """Motes that went unanswered meanwhile are in a fallback sleep, and not to blame."""
        if self._in_contact:
            self._patient_until = self.step + int(self._setup.longest.max()) + 2
        # A fallback sleep doubles with each failure, so it is about as long as the outage so far.
        away = 0 if self._deaf_since is None else self.step - self._deaf_since
        fallback = min(away, round(_LONGEST_FALLBACK / self._setup.step))
        self.silences.listen_again(self._patient_until + fallback)
        self._deaf_since = None

    def book(self, round_: Heard, now: float, outcome: Outcome) -> tuple[Heard, Heard]:
        """Take in a round's wakes. Returns its new readings, and its repeats."""
        fresh, repeats, seen, missed = [], [], set(), []
        for heard in round_:
            mote, reading = heard
            # A mote's first reading in the round was checked when it was admitted.
            if mote in seen and self.schedule.is_repeat(mote, reading):
                repeats.append(heard)
                continue
            seen.add(mote)
            fresh.append(heard)
            missed.append(self._heard(mote, reading, outcome))
        if fresh:
            self._charge(fresh, np.array(missed), now)
        return fresh, repeats

    def overheard(self, mote: int, reading: Reading) -> bool:
        """Take in a stock mote's reading. Returns whether it says anything new."""
        cached = self.silences.is_cached(mote, reading, self.schedule.last[mote])
        self.schedule.overheard(mote, reading, self.step)
        self.silences.overheard(mote, reading, cached, self.step)
        return not cached

    def available(self, mote: int, online: bool) -> None:
        self.schedule.available(mote, online)
        if not online:
            self.silences.forget(mote)

    def able_to_look(self, heard: Heard) -> Heard:
        """A mote that hears no replies would seem silent while it keeps to no band."""
        return [
            (mote, reading)
            for mote, reading in heard
            if reading.looks is not None
            and self._setup.can_look[mote]
            and not self._hearing[mote].deaf
        ]

    def answer(
        self, fresh: Heard, dues: dict[int, int], orders: dict[int, LookOrder], now: float
    ) -> list[Reply]:
        """Expect each mote by its due step, with its order to look if it has one."""
        promise, step = self.schedule.promise, self._setup.step
        given = {mote: promise(mote, due, now, mote in orders) for mote, due in dues.items()}
        for mote in sorted(orders.keys() | (self.silences.looking & dues.keys())):
            self._keeps_to(mote, orders.get(mote))
        replies = []
        for mote, reading in fresh:
            sleep_ms, due = given[mote]
            look, bands = orders.get(mote, _NO_ORDER)
            replies.append(Reply(reading, sleep_ms, due, False, look, step, bands))
        return replies

    def recall(self, reply: Reply, now: float) -> None:
        """Keep to a reply that was given before a restart."""
        mote = self._setup.mote_index[reply.reading.mote]
        self.schedule.note(mote, reply.due, reply.sleep_ms, now, looks=reply.look is not None)
        self._keeps_to(mote, reply.order)

    def answer_again(self, mote: int, reading: Reading, now: float) -> Reply:
        last = self.schedule.last[mote]
        # A copy made on the way comes at once. A later one is the mote asking again.
        if last and last.seq == reading.seq and reading.time - last.time > self._clock.grace:
            self.ledger.waited(mote, self._hearing[mote].asked_again(reading.time - last.time))
        sleep_ms, due = self.schedule.promise_again(mote, reading, now)
        look, bands = self.silences.order_of(mote) or (None, None)
        return Reply(reading, sleep_ms, due, True, look, self._setup.step, bands)

    def latest(self) -> tuple[Ints, Floats]:
        """The motes that have been heard, and each one's last value."""
        heard = [(mote, last.value) for mote, last in enumerate(self.schedule.last) if last]
        motes, values = np.array(heard, dtype=float).reshape(-1, 2).T
        return motes.astype(np.int64), values

    def notice(self, kind: NoticeKind, mote: int, what: str, outcome: Outcome) -> None:
        name, time = self._setup.motes[mote].id, self._clock.start(self.step)
        outcome.notices.append(Notice(kind, time, f"Mote {name} {what}.", name))

    def status(self, waiting: Bools) -> list[MoteStatus]:
        schedule, ledger = self.schedule, self.ledger
        return [
            MoteStatus(
                id=mote.id,
                state="awake" if waiting[index] else state,
                last=last,
                wakes_at=schedule.wakes_at(index),
                wakes=int(ledger.wakes[index]),
                joules=float(ledger.joules[index]),
                battery_level=ledger.level(index),
                battery_life=ledger.life(index),
                volts=last.battery if last else None,
                stock=mote.feed is not None,
                clock_ratio=schedule.clocks[index].ratio,
                lead_time=schedule.clocks[index].lead,
                looks=int(ledger.looks[index]),
                look=self.silences.look_of(index),
                hears_replies=not self._hearing[index].deaf,
            )
            for index, (mote, state, last) in enumerate(
                zip(self._setup.motes, schedule.states(self.step), schedule.last, strict=True)
            )
        ]

    def snapshot(self) -> dict[str, Any]:
        ids = list(self._setup.mote_index)
        return {
            "motes": self.schedule.snapshot(),
            "energy": self.ledger.snapshot(ids),
            "silences": self.silences.snapshot(),
            "pacing": self.pacing.snapshot(ids),
        }

    def restore(self, saved: dict[str, Any], edits: Edits, steps_down: int) -> None:
        """A mote of another kind is a new one, though it keeps its id."""
        ids, new = list(self._setup.mote_index), edits.other_sensor | edits.other_firmware
        energy = saved["energy"] | {
            "motes": _without(saved["energy"]["motes"], edits.other_firmware)
        }
        self.schedule.restore(_without(saved["motes"], new))
        self.ledger.restore(energy, ids)
        if silences := saved.get("silences"):  # The first release saved neither.
            self.silences.restore(silences | {"looks": _without(silences["looks"], new)}, edits)
            self.pacing.restore(saved["pacing"], ids)
        self._in_contact = bool(saved["motes"])
        if self._in_contact and steps_down:
            self.ledger.pause(steps_down * self._setup.step)
        self._deaf_since = self.step - steps_down
        self.listen_again()
        for mote in range(len(ids)):
            self.ledger.looks_every(mote, self.silences.look_of(mote))

    def take_over(self, earlier: "Roster", edits: Edits) -> None:
        """After `restore`: what a restart has to doubt or forget."""
        new, index = edits.other_sensor | edits.other_firmware, earlier._setup.mote_index
        same = {
            mote: index[it.id]
            for mote, it in enumerate(self._setup.motes)
            if it.id in index and it.id not in new
            if it.feed == earlier._setup.motes[index[it.id]].feed
        }
        self.schedule.take_over(earlier.schedule, same)
        self.silences.take_over(earlier.silences, same, edits.stretch)
        for mote, was in same.items():
            self._hearing[mote] = earlier._hearing[was]
        if earlier._deaf_since is not None:
            self._deaf_since = self.step - edits.in_steps(earlier.step - earlier._deaf_since)

    def _heard(self, mote: int, reading: Reading, outcome: Outcome) -> int:
        """Returns how many of its wakes were never heard."""
        before, hearing = self.schedule.last[mote], self._hearing[mote]
        if hearing.doubtful:
            was_deaf = hearing.deaf
            self.ledger.waited(mote, hearing.came_back(self.schedule.keeps_promise(mote, reading)))
            if hearing.deaf and not was_deaf:
                self.notice("mote-deaf", mote, "hears no replies. Check its subscription", outcome)
        restarted, missed = self.schedule.heard(mote, reading, self.step)
        if restarted and before:
            self.ledger.restarted(mote, before.battery, reading.battery)
            self.notice("mote-restarted", mote, "has restarted", outcome)
        if reading.looks is not None:
            # After a restart or a lost reading, its count leaves some out.
            self.ledger.looked(mote, reading.looks, complete=not (restarted or missed))
        return missed

    def _charge(self, fresh: Heard, missed: Ints, now: float) -> None:
        motes = [mote for mote, _ in fresh]
        # A wake that was never heard waited in vain, twice, for at least the reply window.
        in_vain = missed * 2 * self._setup.reply_window
        waited = now - np.array([reading.time for _, reading in fresh]) + in_vain
        leads = np.array([self.schedule.clocks[mote].least_lead for mote in motes])
        self.ledger.charge(np.array(motes), 1 + missed, waited, leads)

    def _keeps_to(self, mote: int, order: LookOrder | None) -> None:
        if order or self.silences.order_of(mote):
            self.silences.told(mote, order, self.step, int(self.schedule.due[mote]))
            self.ledger.looks_every(mote, self.silences.look_of(mote))


def _without(by_mote: dict[str, Any], motes: frozenset[str]) -> dict[str, Any]:
    return {mote: own for mote, own in by_mote.items() if mote not in motes}
