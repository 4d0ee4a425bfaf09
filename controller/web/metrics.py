"""Prometheus metrics. Labels come from site files alone, never from messages.

This module counts what happens; `scrape` reads off how things stand.
"""

from collections.abc import Callable, Mapping, Sequence
from typing import get_args

from prometheus_client import CollectorRegistry, Counter, Histogram, ProcessCollector

from controller.live.runner import Runner
from controller.live.site_files import Source
from controller.live.supervisor import Standing
from controller.mqtt.gateway import Gateway
from controller.storage.writer import Writer
from controller.tracking.records import Notice, NoticeKind, Outcome
from controller.web.scrape import Scrape

_LATENCIES = (0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.15, 0.2, 0.25, 0.3, 0.5, 1, 2.5, 10)
_DURATIONS = (0.5, 1, 2, 5, 10, 30, 60, 300, 900, 3600, 14400, 86400)
_LATE_AFTER = 0.1
"""Seconds past the reply window. Up to the window, a reply is held on purpose."""


class Metrics:
    def __init__(
        self,
        runners: Mapping[str, Runner],
        gateways: Mapping[str, Gateway],
        writer: Writer,
        standings: Callable[[], Mapping[str, Standing]],
        sources: Sequence[Source] = (),
    ) -> None:
        self.registry = registry = CollectorRegistry()
        self._runners = runners

        def counter(name: str, meaning: str, *labels: str) -> Counter:
            return Counter(f"motewatch_{name}", meaning, ["site", *labels], registry=registry)

        def seconds(name: str, meaning: str, buckets: tuple[float, ...]) -> Histogram:
            name = f"motewatch_{name}_seconds"
            return Histogram(name, meaning, ["site"], registry=registry, buckets=buckets)

        self._readings = counter("readings", "Readings counted.")
        self._notices = counter("events", "Notable events.", "kind")
        self._late = counter("late_replies", f"Replies over {_LATE_AFTER} s past the reply window.")
        self._latency = seconds(
            "reply_latency", "From a reading's arrival to its reply, window included.", _LATENCIES
        )
        self._sleep = seconds("sleep", "Sleeps assigned.", _DURATIONS)
        self._recovery = seconds("recovery", "From losing the object to finding it.", _DURATIONS)
        ProcessCollector(namespace="motewatch", registry=registry)
        registry.register(Scrape(runners, gateways, writer, standings, sources))

    def listener(self, site: str) -> Callable[[Outcome], None]:
        readings, latency = self._readings.labels(site), self._latency.labels(site)
        late, sleep = self._late.labels(site), self._sleep.labels(site)
        notices = {kind: self._notices.labels(site, kind) for kind in get_args(NoticeKind)}
        searches = _Searches(self._recovery.labels(site))
        runner = self._runners[site]

        def observe(outcome: Outcome) -> None:
            in_time = runner.site.setup.reply_window + _LATE_AFTER
            now, counted = runner.now(), len(outcome.overheard)
            for reply in outcome.replies:
                latency.observe(waited := now - reply.reading.time)
                if waited > in_time:
                    late.inc()
                if not reply.repeat:
                    counted += 1
                    sleep.observe(reply.sleep_ms / 1000)
            readings.inc(counted)
            for notice in outcome.notices:
                notices[notice.kind].inc()
                searches.notice(notice)

        return observe


class _Searches:
    """Times each search that finds its object."""

    def __init__(self, durations: Histogram) -> None:
        self._durations = durations
        self._lost_at: dict[str | None, float] = {}

    def notice(self, notice: Notice) -> None:
        if notice.kind == "object-lost":
            self._lost_at[notice.object] = notice.time
        elif notice.kind == "object-found" and notice.object in self._lost_at:
            self._durations.observe(notice.time - self._lost_at.pop(notice.object))
