"""A survey of a live site: keeping its motes awake, and noting what they read at each spot."""

import logging
import threading
import weakref
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from controller.errors import InputError
from controller.live.runner import Runner
from controller.sites.site import Site
from controller.sites.spots import add_spot, remove_spot, survey_path
from controller.tracking.objects import tag_key
from controller.tracking.records import KeepAwake, Outcome, Position, Reading
from controller.tracking.status import Status

_log = logging.getLogger(__name__)

_SPOT_SECONDS = 30.0
_LEAST_STEPS = 3
_UNHEARD = (
    "No mote heard the tag there, so the spot was not kept. "
    "Is the tag on, and is it the one that is chosen?"
)
_UNSENSED = "No mote sensed anything there, so the spot was not kept. Are they on, and in range?"

Heard = tuple[float, str, float | None]
"""A time, a mote, and what it read of one tag."""


@dataclass(frozen=True)
class Measurement:
    at: Position
    tag: str | None
    ends: float
    readings: list[Heard]


def spot_length(site: Site) -> float:
    """Seconds. A time-lapse shortens it as it does the steps."""
    return max(_SPOT_SECONDS / site.file.step, _LEAST_STEPS) * site.setup.step


class Surveyor:
    """That of one site file. Its methods are for any thread."""

    def __init__(self, site_path: Path) -> None:
        self.path = survey_path(site_path)
        self.measuring: Measurement | None = None
        self.problem: str | None = None
        """Why the last spot was not kept."""
        self._lock = threading.Lock()
        self._writing = threading.Lock()
        self._listens_to: weakref.WeakSet[Runner] = weakref.WeakSet()
        self._awake_until: dict[str, float] = {}
        self._latest: dict[tuple[str, str | None], Heard] = {}

    def keep_awake(self, runner: Runner, page: str) -> None:
        """For the length of a spot. A page that is cut off or put away just stops asking."""
        with self._lock:
            self._awake_until[page] = runner.now() + spot_length(runner.site)
            self._tell(runner)

    def let_sleep(self, runner: Runner, page: str) -> None:
        with self._lock:
            self._awake_until.pop(page, None)
            self._tell(runner)

    def latest(self, mote: str, tag: str | None) -> Heard | None:
        with self._lock:
            return self._latest.get((mote, tag and tag_key(tag)))

    def measure(self, runner: Runner, at: Position, tag: str | None) -> None:
        """It is kept when its time is over, whether or not the page is still there."""
        length, held = spot_length(runner.site), held_states(*runner.site_and_status())
        with self._lock:
            if self.measuring is not None:
                raise InputError("A spot is being measured. Wait for it, or cancel it.")
            self.measuring = spot = Measurement(at, tag, runner.now() + length, held)
            self.problem = None
            self._tell(runner)
        timer = threading.Timer(length, self._finish, [runner, spot])
        timer.daemon = True
        timer.start()

    def cancel(self, runner: Runner) -> None:
        with self._lock:
            self.measuring = None
            self._tell(runner)

    def remove(self, time: float) -> None:
        with self._writing:
            remove_spot(self.path, time)

    def _tell(self, runner: Runner) -> None:
        if runner not in self._listens_to:
            self._listens_to.add(runner)
            runner.listeners.append(partial(self._notice, runner))
        now = runner.now()
        self._awake_until = {page: t for page, t in self._awake_until.items() if t > now}
        spot_ends = self.measuring.ends if self.measuring else 0.0
        runner.submit(KeepAwake(max([spot_ends, *self._awake_until.values()])))

    def _notice(self, runner: Runner, outcome: Outcome) -> None:
        if not (self._awake_until or self.measuring):
            return
        answered = [reply.reading for reply in outcome.replies if not reply.repeat]
        site, now = runner.site, runner.now()
        with self._lock:
            self._awake_until = {page: t for page, t in self._awake_until.items() if t > now}
            spot = self.measuring
            for reading in answered + outcome.overheard:
                for key, value in _by_tag(site, reading).items():
                    self._latest[reading.mote, key] = heard = (reading.time, reading.mote, value)
                    if spot and key == (spot.tag and tag_key(spot.tag)) and now < spot.ends:
                        spot.readings.append(heard)

    def _finish(self, runner: Runner, spot: Measurement) -> None:
        if self.measuring is not spot:
            return
        with self._lock:
            readings = list(spot.readings)
        try:
            # Said again, or a spot at which no state changed would have no length.
            readings += held_states(*runner.site_and_status())
            if not any(value for _, _, value in readings):
                raise InputError(_UNHEARD if spot.tag else _UNSENSED)
            with self._writing:
                add_spot(self.path, spot.at, readings, spot.tag)
        except InputError as error:
            self.problem = str(error)
            _log.warning("%s", error)
        finally:
            with self._lock:
                self.measuring = None if self.measuring is spot else self.measuring


def _by_tag(site: Site, reading: Reading) -> dict[str | None, float | None]:
    """What a reading says of each listed tag, by its key; on a site that lists none, by None."""
    keys: list[str | None] = [*site.setup.object_by_tag] or [None]
    if reading.values is None:
        return dict.fromkeys(keys, reading.value)
    said = {tag_key(tag): value for tag, value in reading.values.items()}
    mote = site.setup.mote_index.get(reading.mote)
    names_all = mote is not None and not site.setup.motes[mote].feed
    return {key: said.get(key or "") for key in keys if names_all or key in said}


def held_states(site: Site, status: Status) -> list[Heard]:
    """A stock binary sensor that publishes changes may say nothing during a spot."""
    setup = site.setup
    return [
        (status.time, now.id, now.last.value)
        for mote, binary, now in zip(setup.motes, setup.binary, status.motes, strict=True)
        if binary and mote.feed and not mote.feed.every and now.last and now.state != "overdue"
    ]
