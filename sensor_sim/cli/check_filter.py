"""`motewatch-sim check-filter`"""

from dataclasses import replace
from typing import Annotated, Any

import numpy as np

from controller.cli import options
from controller.cli.policy import PolicyOptions, planned
from controller.cli.shell import progress, report
from controller.errors import InputError
from controller.sites.site import load_site
from sensor_sim.filter_checks import beside_exact_filter, steps_to_find


def check_filter(
    site: options.SiteName,
    *,
    jump: Annotated[
        float | None,
        options.amount_option("Move the object this many metres at a stroke, and time the search."),
    ] = None,
    grid: Annotated[
        float | None,
        options.amount_option("Compare the particles with an exact filter on cells of this size."),
    ] = None,
    policy: PolicyOptions,
    runs: options.Runs = 200,
    seed: options.Seed = 0,
    as_json: options.AsJson = False,
) -> None:
    """Check that the filter finds a lost object, or that it has enough particles.

    \b
    Examples:
      motewatch-sim check-filter warehouse --jump 10
      motewatch-sim check-filter network-c --grid 0.05
    """
    if jump is None and grid is None:
        raise InputError("Say what to check: --jump METRES, --grid METRES, or both.")
    setup = policy.applied_to(load_site(site)).setup
    plan = planned(setup, seed)
    result: dict[str, Any] = {}
    with progress(f"Simulating {runs} visits"):
        if grid is not None:
            both = beside_exact_filter(setup, plan, grid, runs, np.random.default_rng(seed))
            result["particle_cost"], result["exact_cost"] = both
        if jump is not None:
            for name, recovery in (("with_recovery", True), ("without", False)):
                rng = np.random.default_rng(seed)
                steps = steps_to_find(replace(setup, recovery=recovery), plan, jump, runs, rng)
                result[f"found_{name}"] = float(np.isfinite(steps).mean())
                for label, share in (("median", 0.5), ("p95", 0.95)):
                    taken = np.quantile(steps, share, method="higher")
                    result[f"{label}_steps_{name}"] = int(taken) if np.isfinite(taken) else None
    report(result, as_json)
