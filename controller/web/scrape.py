"""The metrics that are read off the service's parts at the moment of a scrape."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from typing import get_args

from prometheus_client import Metric
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily
from prometheus_client.registry import Collector

from controller.live.keeper import Standing
from controller.live.runner import Runner
from controller.mqtt.gateway import Gateway
from controller.mqtt.wire import Reason
from controller.storage.writer import Writer
from controller.tracking.motes import MoteState
from controller.tracking.status import MoteStatus, Status

_OF_STANDING: list[tuple[str, str, Callable[[Standing], float]]] = [
    ("serving", "1 while this controller serves the site.", lambda s: s.serving),
    ("site_broken", "1 while it cannot start, or its engine fails or stalls.", lambda s: s.broken),
    ("rival", "1 while a controller that shares no lease answers it.", lambda s: s.rival),
    ("broker_up", "1 while connected and subscribed.", lambda s: s.broker_up),
]
_OF_SITE: list[tuple[str, str, Callable[[Status], float | None]]] = [
    ("awake_motes", "Motes heard in the latest step.", lambda s: s.estimate.awake),
    ("object_present", "1 while a track is open.", lambda s: s.estimate.track is not None),
    ("searching", "1 while a lost object is searched for.", lambda s: s.estimate.searching),
    ("expected_error_meters", "The belief's spread.", lambda s: s.estimate.uncertainty),
    ("expected_cost", "The estimate's expected cost.", lambda s: s.estimate.expected_cost),
    ("energy_price", "What one wake is taken to be worth.", lambda s: s.tracking.plan.price),
    ("budget_met", "0 while no price holds the budget.", lambda s: s.tracking.budget_met),
    ("steps_total", "Steps since a mote was first heard.", lambda s: s.energy.steps),
    ("wakes_total", "Wakes of all motes.", lambda s: s.energy.wakes),
    ("energy_joules_total", "Energy used by all motes.", lambda s: s.energy.joules),
    ("all_awake_wakes_total", "Wakes if none slept.", lambda s: s.energy.all_awake_wakes),
    ("all_awake_energy_joules_total", "Energy if none slept.", lambda s: s.energy.all_awake_joules),
]
_OF_MOTE: list[tuple[str, str, Callable[[MoteStatus], float | None]]] = [
    ("mote_seen", "1 once the mote has reported.", lambda m: m.state != "never-seen"),
    ("mote_overdue", "1 while it is past its promised wake.", lambda m: m.state == "overdue"),
    ("mote_battery_volts", "The voltage that it last reported.", lambda m: m.volts),
]
_OF_SLEEPER: list[tuple[str, str, Callable[[MoteStatus], float | None]]] = [
    ("mote_wakes_total", "The mote's wakes.", lambda m: m.wakes),
    ("mote_battery_ratio", "The share of its battery that is left.", lambda m: m.battery_level),
    ("mote_battery_life_seconds", "How long its battery will last.", lambda m: m.battery_life),
    ("mote_lead_time_seconds", "From the end of a sleep to its reading.", lambda m: m.lead_time),
]


@dataclass(eq=False)
class Scrape(Collector):
    runners: Mapping[str, Runner]
    gateways: Mapping[str, Gateway]
    writer: Writer
    standings: Callable[[], Mapping[str, Standing]]

    def collect(self) -> Iterator[Metric]:
        runners, statuses = dict(self.runners), {}  # A copy, since sites come and go.
        for site, runner in runners.items():
            with suppress(TimeoutError):  # One that has stalled must not hide the others.
                statuses[site] = runner.status()
        standings = self.standings().items()
        for name, meaning, read in _OF_STANDING:
            yield _family(name, meaning, ["site"], (([s], read(it)) for s, it in standings))
        yield from self._sites(runners, statuses)
        yield from self._motes(statuses)
        yield from self._transport()

    def _sites(
        self, runners: Mapping[str, Runner], statuses: Mapping[str, Status]
    ) -> Iterator[Metric]:
        for name, meaning, read in _OF_SITE:
            yield _family(name, meaning, ["site"], (([s], read(statuses[s])) for s in statuses))
        setups = {site: runner.site.setup for site, runner in runners.items()}
        yield _family(
            "learning_change_ratio",
            "Relative change in the sleep costs between the last two solves.",
            ["site"],
            (
                ([site], status.tracking.learning_change if setups[site].choice.learns else 0)
                for site, status in statuses.items()
            ),
        )
        yield _family(
            "reply_window_seconds",
            "How long a reply may be held for the step's other readings.",
            ["site"],
            (([site], setup.reply_window) for site, setup in setups.items()),
        )
        yield _family(
            "clock_offset_seconds",
            "How far the site's time is ahead of the wall clock.",
            ["site"],
            (([site], runner.now.offset) for site, runner in runners.items()),
        )
        yield _family(
            "policy_ready",
            "1 once the site's own policy has taken over.",
            ["site"],
            (([site], runner.planned.is_set()) for site, runner in runners.items()),
        )

    def _motes(self, statuses: Mapping[str, Status]) -> Iterator[Metric]:
        yield _family(
            "motes",
            "Motes by state.",
            ["site", "state"],
            (
                ([site, state], sum(mote.state == state for mote in status.motes))
                for site, status in statuses.items()
                for state in get_args(MoteState)
            ),
        )
        motes = [(site, mote) for site, status in statuses.items() for mote in status.motes]
        sleepers = [(site, mote) for site, mote in motes if not mote.stock]
        for table, those in ((_OF_MOTE, motes), (_OF_SLEEPER, sleepers)):
            for name, meaning, read in table:
                samples = (([site, mote.id], read(mote)) for site, mote in those)
                yield _family(name, meaning, ["site", "mote"], samples)
        yield _family(
            "mote_disagreeing",
            "1 while its readings keep disagreeing with its sensing model.",
            ["site", "mote"],
            (([s, m.id], m.id in statuses[s].tracking.disagreeing) for s, m in motes),
        )

    def _transport(self) -> Iterator[Metric]:
        yield _family(
            "rejected_messages_total",
            "Messages ignored.",
            ["site", "reason"],
            (
                ([site, reason], gateway.rejected[reason])
                for site, gateway in dict(self.gateways).items()
                for reason in get_args(Reason)
            ),
        )
        for name, meaning, value in (
            ("database_up", "1 while writable.", self.writer.healthy),
            ("database_backlog_rows", "Rows waiting to be written.", self.writer.backlog),
            ("database_lost_rows_total", "Rows that will never be written.", self.writer.lost),
            ("journal_up", "1 while the journal can be written.", self.writer.journal_healthy),
            (
                "journal_fill_ratio",
                "The fullest journal against its limit.",
                self.writer.journal_fill,
            ),
        ):
            yield _family(name, meaning, [], [([], value)])


def _family(
    name: str, meaning: str, labels: list[str], samples: Iterable[tuple[list[str], float | None]]
) -> Metric:
    """A counter if the name ends in `_total`, else a gauge. What is not known has no sample."""
    kind = CounterMetricFamily if name.endswith("_total") else GaugeMetricFamily
    family = kind(f"motewatch_{name}", meaning, labels=labels)
    for label_values, value in samples:
        if value is not None:
            family.add_metric(label_values, float(value))
    return family
