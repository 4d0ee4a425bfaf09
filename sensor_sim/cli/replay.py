"""`motewatch-sim replay`"""

from pathlib import Path
from typing import Annotated

import typer

from controller.cli import options
from controller.cli.shell import progress, report
from controller.errors import InputError
from controller.mqtt.link import Broker
from controller.sites.recordings import read_recording
from controller.sites.site import load_site
from sensor_sim import replay as offline
from sensor_sim.cli.fleet import play_live
from sensor_sim.world import RecordedWorld


def replay(
    site: options.SiteName,
    recordings: Annotated[list[Path], typer.Argument(metavar="RECORDING...", help="CSV files.")],
    policy: options.Policy = None,
    costs: options.Costs = None,
    price: options.Price = None,
    budget: options.Budget = None,
    period: options.Period = None,
    columns: options.Columns = None,
    broker: Annotated[
        str | None,
        typer.Option(metavar="URL", help="Play the recordings as motes, to a running controller."),
    ] = None,
    step: Annotated[
        float | None, options.duration_option("With --broker: the controller's --step, if any.")
    ] = None,
    seed: options.Seed = 0,
    as_json: options.AsJson = False,
) -> None:
    """Track recorded walks, hiding what sleeping motes would have missed.

    \b
    Examples:
      motewatch-sim replay site.yaml --budget 3 walk1.csv walk2.csv
      motewatch-sim replay site.yaml --broker mqtt://127.0.0.1:1883 walk1.csv
    """
    loaded = options.with_policy(load_site(site), policy, costs, price, budget, period)
    setup, model = loaded.setup, loaded.setup.model
    walks = [
        read_recording(path, list(setup.mote_index), columns).in_steps(
            setup.step, model.sensing, model.mote_count, model.space.dimensions
        )
        for path in recordings
    ]
    if broker:
        if policy or costs or price or budget or period:
            raise InputError("With --broker the controller chooses the policy: give it to `serve`.")
        play_live(loaded.at_pace(step), RecordedWorld(walks), Broker.parse(broker), None, as_json)
        return
    if step:
        raise InputError("--step goes with --broker. Offline, the site file's step applies.")
    plan = options.planned(setup, seed)
    with progress("Replaying"):
        tracks = offline.replay(setup, plan, walks, seed)
    report(offline.summarise(setup, tracks), as_json)
