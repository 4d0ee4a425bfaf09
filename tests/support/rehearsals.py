"""The engine against simulated motes, in virtual time."""

import numpy as np

from controller.tracking.planning import make_plan
from sensor_sim.harm import HARMLESS
from sensor_sim.rehearsal import Rehearsal
from sensor_sim.world import SimulatedWorld


def world_of(site):
    return SimulatedWorld(site.setup, np.random.default_rng(0))


def rehearse(site, seconds, plan=None, truth=None, warm_up=0, harm=HARMLESS):
    rehearsal = Rehearsal(site, plan or make_plan(site.setup), world_of(truth or site), harm)
    rehearsal.run(warm_up)
    rehearsal.forget_scores()
    rehearsal.run(seconds)
    return rehearsal


def plan_in_use(rehearsal):
    return rehearsal.engine.status(rehearsal.now).tracking.plan
