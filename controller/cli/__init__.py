"""The `motewatch` command."""

import signal
import sys

if sys.argv[1:2] == ["serve"]:
    # The imports take a second. A reload meanwhile has nothing to do: no file has been read yet.
    signal.signal(signal.SIGHUP, signal.SIG_IGN)

from controller.cli import bound, calibrate, check, init, plan, serve
from controller.cli.shell import new_app, run

app = new_app(
    "Track objects through a sensor network, and tell each mote how long it may sleep.",
    init.init,
    calibrate.calibrate,
    check.check,
    plan.plan,
    bound.bound,
    serve.serve,
)


def main() -> None:
    run(app)
