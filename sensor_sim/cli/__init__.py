"""The `motewatch-sim` command."""

from controller.cli.shell import new_app, run
from sensor_sim.cli import (
    bench,
    check_filter,
    crossval,
    demo,
    evaluate,
    fleet,
    rehearse,
    replay,
    tradeoff,
)

app = new_app(
    "Try Motewatch without hardware: simulated motes, recordings, and policy scores.",
    demo.demo,
    fleet.fleet,
    evaluate.evaluate,
    rehearse.rehearse,
    replay.replay,
    crossval.crossval,
    tradeoff.tradeoff,
    check_filter.check_filter,
    bench.bench,
)


def main() -> None:
    run(app)
