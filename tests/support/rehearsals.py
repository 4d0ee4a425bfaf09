"""The engine against simulated motes, in virtual time."""

import numpy as np

from controller.tracking.planning import make_plan
from sensor_sim.rehearsal import Rehearsal
from sensor_sim.world import SimulatedWorld


def rehearse(site, seconds, plan=None, truth=None, warm_up=0):
    world = SimulatedWorld((truth or site).setup, np.random.default_rng(0))
    rehearsal = Rehearsal(site, plan or make_plan(site.setup), world)
    rehearsal.run(warm_up)
    rehearsal.forget_scores()
    rehearsal.run(seconds)
    return rehearsal


def plan_in_use(rehearsal):
    return rehearsal.engine.status(rehearsal.now).tracking.plan
