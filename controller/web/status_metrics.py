"""The metrics that are read off each site's status, in Prometheus's text format.

There are a dozen for each mote, and replies wait while they are written. So they go straight to
text, several times faster than through `prometheus_client`. Ids need no escaping in a label.
"""

from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import suppress
from typing import get_args

from prometheus_client.utils import floatToGoString

from controller.live.runner import Runner
from controller.tracking.motes import MoteState
from controller.tracking.setup import Setup
from controller.tracking.status import MoteStatus, ObjectStatus, Status, TrackingStatus


def _is_looking(mote: MoteStatus) -> bool:
    return mote.look is not None and not mote.stock


def _is_present(each: ObjectStatus) -> bool:
    return each.estimate.track is not None


def _is_resting(each: ObjectStatus) -> bool | None:
    return None if each.estimate.moving is None else not each.estimate.moving


_OF_SITE: list[tuple[str, str, Callable[[Status], float | None]]] = [
    ("awake_motes", "Motes heard in the latest step.", lambda s: s.estimate.awake),
    ("object_present", "1 while a track is open.", lambda s: s.estimate.track is not None),
    ("object_moving", "1 on a trip, 0 in a rest.", lambda s: s.estimate.moving),
    ("searching", "1 while a lost object is searched for.", lambda s: s.estimate.searching),
    ("expected_error_meters", "The belief's spread.", lambda s: s.estimate.uncertainty),
    ("expected_cost", "The estimate's expected cost.", lambda s: s.estimate.expected_cost),
    ("objects", "Objects that the site follows.", lambda s: len(s.objects)),
    ("objects_present", "Those with an open track.", lambda s: sum(map(_is_present, s.objects))),
    ("passers_by", "Tags lately heard that are not listed.", lambda s: len(s.passers_by)),
    ("energy_price", "What one wake is taken to be worth.", lambda s: s.tracking.plan.price),
    ("budget_met", "0 while no price holds the budget.", lambda s: s.tracking.budget_met),
    ("steps_total", "Steps since a mote was first heard.", lambda s: s.energy.steps),
    ("wakes_total", "Wakes of all motes.", lambda s: s.energy.wakes),
    ("looks_total", "Looks of all motes.", lambda s: sum(mote.looks for mote in s.motes)),
    ("looking_motes", "Motes told to look.", lambda s: sum(map(_is_looking, s.motes))),
    ("energy_joules_total", "Energy used by all motes.", lambda s: s.energy.joules),
    ("all_awake_wakes_total", "Wakes if none slept.", lambda s: s.energy.all_awake_wakes),
    ("all_awake_energy_joules_total", "Energy if none slept.", lambda s: s.energy.all_awake_joules),
]
_WITH_SETUP: list[tuple[str, str, Callable[[TrackingStatus, Setup], float | None]]] = [
    (
        "learning_change_ratio",
        "Relative change in the sleep costs between the last two solves.",
        lambda tracking, setup: tracking.learning_change if setup.choice.learns else 0,
    ),
    (
        "rest_seconds",
        "The object's mean rest, as learnt.",
        lambda tracking, setup: tracking.rests.rest * setup.step if tracking.rests else None,
    ),
    (
        "trip_seconds",
        "The object's mean trip, as learnt.",
        lambda tracking, setup: tracking.rests.trip * setup.step if tracking.rests else None,
    ),
    (
        "battery_life_asked_seconds",
        "How long every battery is to last.",
        lambda _, setup: setup.choice.battery_life,
    ),
]
_OF_OBJECT: list[tuple[str, str, Callable[[ObjectStatus], float | None]]] = [
    ("object_tracked", "1 while it has an open track.", _is_present),
    ("object_resting", "1 in a rest, 0 on a trip.", _is_resting),
    ("object_searching", "1 while it is lost and searched for.", lambda o: o.estimate.searching),
    ("object_expected_error_meters", "Its belief's spread.", lambda o: o.estimate.uncertainty),
    ("object_offset_decibels", "How much louder its tag is than the model.", lambda o: o.offset),
]
_OF_MOTE: list[tuple[str, str, Callable[[MoteStatus], float | None]]] = [
    ("mote_seen", "1 once the mote has reported.", lambda m: m.state != "never-seen"),
    ("mote_overdue", "1 while it is past its promised wake.", lambda m: m.state == "overdue"),
    ("mote_battery_volts", "The voltage that it last reported.", lambda m: m.volts),
]
_OF_SLEEPER: list[tuple[str, str, Callable[[MoteStatus], float | None]]] = [
    ("mote_wakes_total", "The mote's wakes.", lambda m: m.wakes),
    ("mote_looks_total", "The mote's looks.", lambda m: m.looks),
    ("mote_hears_replies", "0 while it does not hear its replies.", lambda m: m.hears_replies),
    ("mote_battery_ratio", "The share of its battery that is left.", lambda m: m.battery_level),
    ("mote_battery_life_seconds", "How long its battery will last.", lambda m: m.battery_life),
    ("mote_lead_time_seconds", "From the end of a sleep to its reading.", lambda m: m.lead_time),
    ("mote_clock_ratio", "Real seconds for each second of sleep.", lambda m: m.clock_ratio),
]


def status_metrics(runners: Mapping[str, Runner]) -> str:
    statuses, setups = {}, {}
    for site, runner in runners.items():
        with suppress(TimeoutError):  # One that has stalled must not hide the others.
            served, statuses[site] = runner.site_and_status()
            setups[site] = served.setup
    return "".join(
        [*_of_sites(statuses, setups), *_of_objects(statuses), *_of_motes(statuses, setups)]
    )


def _of_sites(statuses: Mapping[str, Status], setups: Mapping[str, Setup]) -> Iterator[str]:
    for name, meaning, read in _OF_SITE:
        yield _family(name, meaning, ((f'site="{s}"', read(it)) for s, it in statuses.items()))
    for name, meaning, work_out in _WITH_SETUP:
        values = {site: work_out(it.tracking, setups[site]) for site, it in statuses.items()}
        yield _family(name, meaning, ((f'site="{s}"', value) for s, value in values.items()))
    yield _family(
        "motes",
        "Motes by state.",
        (
            (f'site="{site}",state="{state}"', sum(mote.state == state for mote in status.motes))
            for site, status in statuses.items()
            for state in get_args(MoteState)
        ),
    )


def _of_objects(statuses: Mapping[str, Status]) -> Iterator[str]:
    objects = {
        f'object="{each.object.id}",site="{site}"': each
        for site, status in statuses.items()
        for each in status.objects
    }
    for name, meaning, read in _OF_OBJECT:
        yield _family(name, meaning, ((labels, read(each)) for labels, each in objects.items()))


def _of_motes(statuses: Mapping[str, Status], setups: Mapping[str, Setup]) -> Iterator[str]:
    motes = {
        f'mote="{mote.id}",site="{site}"': mote
        for site, status in statuses.items()
        for mote in status.motes
    }
    sleepers = {labels: mote for labels, mote in motes.items() if not mote.stock}
    for table, those in ((_OF_MOTE, motes), (_OF_SLEEPER, sleepers)):
        for name, meaning, read in table:
            yield _family(name, meaning, ((labels, read(m)) for labels, m in those.items()))
    yield _family(
        "mote_look_interval_seconds",
        "From one of its looks to the next.",
        (
            (f'mote="{mote.id}",site="{site}"', mote.look.every * setups[site].step)
            for site, status in statuses.items()
            for mote in status.motes
            if mote.look and not mote.stock
        ),
    )
    yield _family(
        "mote_disagreeing",
        "1 while its readings keep disagreeing with its sensing model.",
        (
            (f'mote="{mote.id}",site="{site}"', mote.id in status.tracking.disagreeing)
            for site, status in statuses.items()
            for mote in status.motes
        ),
    )


def _family(name: str, meaning: str, samples: Iterable[tuple[str, float | None]]) -> str:
    """A counter if the name ends in `_total`, else a gauge. What is not known has no sample."""
    name, kind = f"motewatch_{name}", "counter" if name.endswith("_total") else "gauge"
    lines = [
        f"{name}{{{labels}}} {floatToGoString(value)}\n"  # type: ignore[no-untyped-call]
        for labels, value in samples
        if value is not None
    ]
    return f"# HELP {name} {meaning}\n# TYPE {name} {kind}\n{''.join(lines)}"
