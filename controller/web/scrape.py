"""The metrics that are read off the service's parts at the moment of a scrape.

Those of the engines and their motes are in `status_metrics`.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import get_args

from prometheus_client import Metric
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily
from prometheus_client.registry import Collector

from controller.live.runner import Runner
from controller.live.site_files import Source
from controller.live.supervisor import Standing
from controller.mqtt.gateway import Gateway
from controller.mqtt.payloads import Reason
from controller.storage.writer import Writer

_Samples = list[tuple[list[str], float]]

_OF_STANDING: list[tuple[str, str, Callable[[Standing], float]]] = [
    ("serving", "1 while this controller serves the site.", lambda s: s.serving),
    ("site_broken", "1 while it cannot start, or its engine fails or stalls.", lambda s: s.broken),
    ("rival", "1 while a controller that shares no lease answers it.", lambda s: s.contested),
    ("broker_up", "1 while connected and subscribed.", lambda s: s.broker_up),
]
_OF_RUNNER: list[tuple[str, str, Callable[[Runner], float]]] = [
    (
        "reply_window_seconds",
        "How long a reply may be held for the step's other readings.",
        lambda runner: runner.site.setup.reply_window,
    ),
    (
        "clock_offset_seconds",
        "How far the site's time is ahead of the wall clock.",
        lambda runner: runner.now.offset,
    ),
    ("policy_ready", "1 once the site's own policy has taken over.", lambda r: not r.standing_in),
]
_OF_WRITER: list[tuple[str, str, Callable[[Writer], float]]] = [
    ("database_up", "1 while writable.", lambda w: w.healthy),
    ("database_backlog_rows", "Rows waiting to be written.", lambda w: w.backlog),
    ("database_lost_rows_total", "Rows that will never be written.", lambda w: w.lost),
    ("journal_up", "1 while the journal can be written.", lambda w: w.journal_healthy),
    ("journal_fill_ratio", "The fullest journal against its limit.", lambda w: w.journal_fill),
]


@dataclass(eq=False)
class Scrape(Collector):
    runners: Mapping[str, Runner]
    gateways: Mapping[str, Gateway]
    writer: Writer
    standings: Callable[[], Mapping[str, Standing]]
    sources: Sequence[Source] = ()

    def collect(self) -> Iterator[Metric]:
        runners, gateways, standings = self.runners, self.gateways, self.standings()
        for name, meaning, of_standing in _OF_STANDING:
            samples = [([site], of_standing(it)) for site, it in standings.items()]
            yield _family(name, meaning, ["site"], samples)
        for name, meaning, of_runner in _OF_RUNNER:
            samples = [([site], of_runner(it)) for site, it in runners.items()]
            yield _family(name, meaning, ["site"], samples)
        for name, meaning, of_writer in _OF_WRITER:
            yield _family(name, meaning, [], [([], of_writer(self.writer))])
        samples = [
            ([site, reason], gateway.rejected[reason])
            for site, gateway in gateways.items()
            for reason in get_args(Reason)
        ]
        yield _family("rejected_messages_total", "Messages ignored.", ["site", "reason"], samples)
        yield from self._of_files()

    def _of_files(self) -> Iterator[Metric]:
        """A file that has yet to give a site goes by its path."""
        sources = {it.site.id if it.site else str(it.path): it for it in self.sources}
        broken: _Samples = [([site], it.problem is not None) for site, it in sources.items()]
        meaning = "1 while its file is refused, and the site runs on as it was."
        yield _family("site_file_broken", meaning, ["site"], broken)
        reloads: _Samples = [
            ([site, result], it.reloads[result])
            for site, it in sources.items()
            for result in ("done", "failed")
        ]
        yield _family("reloads_total", "Reloads of a changed file.", ["site", "result"], reloads)


def _family(name: str, meaning: str, labels: list[str], samples: _Samples) -> Metric:
    """A counter if the name ends in `_total`, else a gauge."""
    kind = CounterMetricFamily if name.endswith("_total") else GaugeMetricFamily
    family = kind(f"motewatch_{name}", meaning, labels=labels)
    for label_values, value in samples:
        family.add_metric(label_values, float(value))
    return family
