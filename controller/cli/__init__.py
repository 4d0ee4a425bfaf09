"""The `motewatch` command."""

from controller.cli import check, init, plan, serve
from controller.cli.shell import new_app, run

app = new_app("Track an object through a sensor network, and tell each mote how long it may sleep.")
for command in (init.init, check.check, plan.plan, serve.serve):
    app.command()(command)


def main() -> None:
    run(app)
