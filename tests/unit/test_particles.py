"""The particle filter, and FCR on particles, against exact answers."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import norm

from controller.filters.belief import Belief
from controller.filters.particle import ParticleFilter, resample
from controller.model.cost import variance
from controller.policies import NEVER, Situation
from controller.policies.fcr import ParticleFcr
from controller.sites.site import load_site
from controller.tracking.planning import make_plan
from sensor_sim.filter_checks import beside_exact_filter
from tests.support.sites import site_with

PLANE = {
    "space": {"kind": "continuous", "x": [0, 8], "y": [0, 6], "start": [4, 3]},
    "motion": {"kind": "gaussian", "sigma": 0.6},
    "motes": [{"id": f"m{x}-{y:.0f}", "at": [x, y]} for x in (1, 4, 7) for y in (1.5, 4.5)],
    "policy": {"kind": "fcr", "price": 0.02},
}


@given(st.integers(0, 10**6), st.integers(1, 300))
def test_resampling_keeps_each_weight_to_within_one_copy(seed, count):
    rng = np.random.default_rng(seed)
    weights = rng.dirichlet(np.full(20, 0.3), 3)
    for row, chosen in zip(weights, resample(weights, count, rng), strict=True):
        assert np.abs(np.bincount(chosen, minlength=20) - count * row).max() < 1 + 1e-9


def test_particles_that_leave_carry_no_weight():
    filter_ = ParticleFilter(load_site("network-c").setup.model, 20_000, np.random.default_rng(0))
    belief, staying = filter_.predict(filter_.start(1, np.array([[1.0]])))
    assert staying[0] == pytest.approx(0.5, abs=0.01)
    assert variance(belief.points, belief.weights)[0] == pytest.approx(1 - 2 / np.pi, rel=0.04)


def test_on_a_line_particles_track_as_well_as_a_fine_grid():
    setup = load_site("network-c").setup
    particles, exact = beside_exact_filter(
        setup, make_plan(setup), 0.1, 25, np.random.default_rng(0)
    )
    assert particles == pytest.approx(exact, rel=0.15)
    assert 0.2 < exact < 1


def test_on_a_plane_particles_track_as_well_as_a_fine_grid():
    setup = site_with(**PLANE).setup
    particles, exact = beside_exact_filter(
        setup, make_plan(setup), 0.25, 2, np.random.default_rng(0)
    )
    assert particles == pytest.approx(exact, rel=0.15)
    assert exact < 2


def test_fcr_wakes_a_mote_when_the_particles_reach_it():
    model, runs = load_site("network-c").setup.model, 60
    costs = np.zeros((21, 10))
    costs[10, 0] = costs[14:, 1] = 1  # At 11 m, and from 14.5 m on, by interpolation.
    policy = ParticleFcr(model.motion, costs, 0.1, 40, np.random.default_rng(0))
    belief = Belief(np.full((runs, 512, 1), 11.0), np.full((runs, 512), 1 / 512))
    pairs = np.indices((runs, 3)).reshape(2, -1)
    sleeps = policy.sleeps(Situation(belief, *pairs, np.zeros((runs, 10), int), 0)).reshape(runs, 3)
    assert (sleeps[:, 0] == 0).all()
    assert np.median(sleeps[:, 1]) == pytest.approx((3.5 / norm.isf(0.1)) ** 2, abs=1)
    assert (sleeps[:, 2] == NEVER).all()
