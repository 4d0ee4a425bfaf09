"""Prometheus metrics. Labels come from site files alone, never from messages."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import get_args

from prometheus_client import CollectorRegistry, Counter, Histogram, Metric, ProcessCollector
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily
from prometheus_client.registry import Collector

from controller.live.runner import Runner
from controller.mqtt.gateway import Gateway
from controller.mqtt.wire import Reason
from controller.storage.writer import Writer
from controller.tracking.motes import MoteState
from controller.tracking.records import NoticeKind, Outcome
from controller.tracking.status import Status

_LATENCIES = (0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.2, 0.3, 0.5, 1, 2.5)
_SLEEPS = (0.5, 1, 2, 5, 10, 30, 60, 300, 900, 3600)

_GAUGES: list[tuple[str, str, Callable[[Status], float | None]]] = [
    ("awake_motes", "Motes heard in the latest step.", lambda s: s.estimate.awake),
    ("object_present", "1 while a track is open.", lambda s: s.estimate.track is not None),
    ("searching", "1 while a lost object is searched for.", lambda s: s.estimate.searching),
    ("expected_error_meters", "The belief's spread.", lambda s: s.estimate.uncertainty),
    (
        "expected_cost",
        "Expected tracking cost of the estimate.",
        lambda s: s.estimate.expected_cost,
    ),
    (
        "energy_price",
        "What the policy takes one wake to be worth.",
        lambda s: s.tracking.plan.price,
    ),
    ("budget_met", "0 while no price holds the budget.", lambda s: s.tracking.budget_met),
    (
        "learning_change_ratio",
        "Relative change in the sleep costs between the last two solves.",
        lambda s: s.tracking.learning_change,
    ),
]
_COUNTERS: list[tuple[str, str, Callable[[Status], float | None]]] = [
    ("steps", "Steps since a mote was first heard.", lambda s: s.energy.steps),
    ("wakes", "Wakes of all motes.", lambda s: s.energy.wakes),
    ("energy_joules", "Energy used by all motes.", lambda s: s.energy.joules),
    ("all_awake_wakes", "Wakes if none ever slept.", lambda s: s.energy.all_awake_wakes),
    ("all_awake_energy_joules", "Energy if none ever slept.", lambda s: s.energy.all_awake_joules),
]


class Metrics:
    def __init__(
        self,
        runners: Mapping[str, Runner],
        gateways: Mapping[str, Gateway],
        writer: Writer,
        now: Callable[[], float],
    ) -> None:
        self.registry = registry = CollectorRegistry()
        self._now = now
        site = ["site"]
        self._readings = Counter("motewatch_readings", "Readings counted.", site, registry=registry)
        self._notices = Counter(
            "motewatch_events", "Notable events.", ["site", "kind"], registry=registry
        )
        self._latency = Histogram(
            "motewatch_reply_latency_seconds",
            "From a reading's arrival to its reply, including the reply window.",
            site,
            registry=registry,
            buckets=_LATENCIES,
        )
        self._sleep = Histogram(
            "motewatch_sleep_seconds", "Sleeps assigned.", site, registry=registry, buckets=_SLEEPS
        )
        ProcessCollector(namespace="motewatch", registry=registry)
        registry.register(_Snapshot(runners, gateways, writer))

    def listener(self, site: str) -> Callable[[Outcome], None]:
        readings, latency = self._readings.labels(site), self._latency.labels(site)
        sleep = self._sleep.labels(site)
        notices = {kind: self._notices.labels(site, kind) for kind in get_args(NoticeKind)}

        def observe(outcome: Outcome) -> None:
            now = self._now()
            for reply in outcome.replies:
                latency.observe(now - reply.reading.time)
                if not reply.repeat:
                    readings.inc()
                    sleep.observe(reply.sleep_ms / 1000)
            for notice in outcome.notices:
                notices[notice.kind].inc()

        return observe


@dataclass(eq=False)
class _Snapshot(Collector):
    """What is read off the service's parts at the moment of a scrape."""

    runners: Mapping[str, Runner]
    gateways: Mapping[str, Gateway]
    writer: Writer

    def collect(self) -> Iterator[Metric]:
        statuses = {site: runner.status() for site, runner in self.runners.items()}
        for kind, table in ((GaugeMetricFamily, _GAUGES), (CounterMetricFamily, _COUNTERS)):
            for name, meaning, read in table:
                family = kind(f"motewatch_{name}", meaning, labels=["site"])
                for site, status in statuses.items():
                    if (value := read(status)) is not None:
                        family.add_metric([site], float(value))
                yield family
        motes = GaugeMetricFamily("motewatch_motes", "Motes by state.", labels=["site", "state"])
        for site, status in statuses.items():
            for state in get_args(MoteState):
                motes.add_metric([site, state], sum(m.state == state for m in status.motes))
        yield motes
        yield from self._transport()

    def _transport(self) -> Iterator[Metric]:
        up = GaugeMetricFamily("motewatch_broker_up", "1 while connected.", labels=["site"])
        rejected = CounterMetricFamily(
            "motewatch_rejected_messages", "Messages ignored.", labels=["site", "reason"]
        )
        for site, gateway in self.gateways.items():
            up.add_metric([site], gateway.link.ready.is_set())
            for reason in get_args(Reason):
                rejected.add_metric([site, reason], gateway.rejected[reason])
        yield from (up, rejected)
        yield GaugeMetricFamily("motewatch_database_up", "1 while writable.", self.writer.healthy)
        yield GaugeMetricFamily(
            "motewatch_database_backlog_rows", "Rows waiting to be written.", self.writer.backlog
        )
