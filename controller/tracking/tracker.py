"""The paper's controller, for any number of runs at once: predict, observe, assign sleeps."""

from dataclasses import replace
from typing import Any

import numpy as np

from controller.arrays import Bools, Floats, Ints, Random
from controller.filters import filter_for
from controller.filters.belief import Belief, Readings
from controller.filters.exact import ExactFilter
from controller.filters.modes import Modes
from controller.filters.recovery import SPREAD, Recovery
from controller.filters.silence import Bands
from controller.filters.tag_offsets import TagOffsets
from controller.filters.trust import Trust
from controller.model import Model
from controller.model.cost import SquaredDistance, variance
from controller.model.looks import Looks
from controller.model.motion import Chain
from controller.model.sensing import NOWHERE
from controller.policies import Policy, Situation
from controller.policies.adaptive import DEFAULT_PERSISTENCE
from controller.policies.even_turns import even_turns
from controller.policies.look_orders import look_orders
from controller.policies.plans import TIMERS, Plan
from controller.tracking.setup import Setup


class Tracker:
    def __init__(self, setup: Setup, plan: Plan, policy: Policy, runs: int, rng: Random) -> None:
        self.model = model = setup.model_under(plan)
        self.plan = plan
        self.policy = policy
        self.filter = filter_for(model, setup.particles, rng, rough=setup.tagged)
        self.modes = Modes(setup.model, self.filter, self.filter.start(runs, model.start))
        self.bands = Bands(self.modes, runs, model.mote_count)
        longest_search = min(int(setup.longest.max()), 100)
        self.recovery = Recovery(runs, model.mote_count, model.space.pinned, longest_search)
        self.trust = Trust(model, runs, setup.one_fit_for_all)
        self.tag_offsets = TagOffsets(model, runs)
        self._setup = setup

    @property
    def belief(self) -> Belief:
        return self.modes.overall

    def prepare(self) -> None:
        """Have the filter work out now what hearing nothing means, which it leaves until asked."""
        motes = np.flatnonzero(~self._setup.binary)
        nothing = Readings(0 * motes, motes, np.full(len(motes), np.nan))
        self.filter.log_likelihood(self.belief, nothing)

    def adopt(self, plan: Plan, policy: Policy, model: Model | None) -> None:
        """Take over a new plan; the belief stays."""
        self.plan, self.policy = plan, policy
        if model is not None:
            assert isinstance(self.filter, ExactFilter) and isinstance(model.motion, Chain)
            self.model = model
            self.filter.follow(model.motion)

    def restart(self, runs: Bools, places: Floats | None) -> None:
        """Begin again in these runs, with the object at one of `places`, or anywhere if None."""
        self.modes.restart(runs, self.filter.start(int(runs.sum()), places))
        self.recovery.reset(runs)

    def keep(self, runs: Bools | Ints) -> None:
        """Drop all other runs. One that is named twice is copied."""
        for part in (self.modes, self.bands, self.recovery, self.trust, self.tag_offsets):
            part.keep(runs)

    def predict(self) -> Floats:
        """Move on one step. Returns the chance that the object stayed inside, (runs,)."""
        self.recovery.end_step(self.belief)
        self.trust.step += 1
        return self.modes.predict()

    def observe(self, readings: Readings, following: Bools | None = None) -> Floats:
        """Weigh the belief by the readings. Returns the log of their evidence, (runs,).

        Only runs that are `following` an object, by default all, can lose it.
        """
        modes = self.modes
        as_sent, readings = readings, self._corrected(readings)
        if self._learns_trust:
            self._learn_trust(as_sent)
        prior, log_likelihoods = modes.state, modes.log_likelihoods(readings)
        evidence = modes.weigh(log_likelihoods)
        if self._setup.recovery:
            anywhere = self.filter.evidence_anywhere(readings, log_likelihoods[0])
            if following is not None:
                anywhere = np.where(following, anywhere, -np.inf)
            if np.count_nonzero(lost := self.recovery.alarm(readings, evidence, anywhere)):
                modes.state = prior
                modes.blend(None, np.full(lost.sum(), SPREAD), lost)
                on_a_trip = self.filter.log_likelihood(modes.beliefs[0], readings)
                modes.weigh([on_a_trip, *log_likelihoods[1:]])
        self.bands.weigh_news(readings)
        if self._setup.tagged:
            self.tag_offsets.learn(readings, self.estimate(), modes.moving)
        return evidence

    def observe_shared(self, readings: Readings, excused: Floats) -> Floats:
        """Readings that something else explains with chance `excused`, (pairs,).

        Returns the log of how much likelier they were with an object than with none, (runs,).
        """
        runs, motes, modes = readings.runs, readings.motes, self.modes
        evidence = modes.levels.likelihood(motes, readings.values)
        evidence += (1 - evidence) * excused[:, None, None]
        return modes.weigh_against_nothing(
            runs, motes, modes.chances_by_rung(runs, motes, evidence)
        )

    def chance_of_detection(self, motes: Ints) -> Floats:
        """That each run's object makes each of these binary motes read 1, (runs, motes)."""
        points = self.model.space.points
        signal = self.model.sensing.signal(motes, np.vstack([points, points[:1] + NOWHERE]))
        return self.filter.on_support(self.belief) @ (signal[:, :-1] - signal[:, -1:]).T

    def tell(self, runs: Ints, motes: Ints, looks: Looks) -> None:
        """What these motes keep to from now on."""
        self.bands.tell(runs, motes, looks.shifted(-self._offsets(runs, motes)))

    def weigh_silence(self, silent: Bools, excused: Floats | None = None) -> Floats:
        """See `Bands.weigh_silence`."""
        if not (silent := silent & (self.bands.looks.every > 0)).any():
            return np.zeros(len(silent))
        self.recovery.calm(silent)
        return self.bands.weigh_silence(silent, excused)

    def orders(
        self,
        readings: Readings,
        able: Bools,
        wake_in: Ints,
        step: int,
        dearness: Floats | None = None,
    ) -> tuple[Ints, Looks]:
        """A sleep for each mote that sent one of the readings, and looks for those `able` to.

        For a mote that is to look, the sleep is its longest silence.
        """
        runs, motes = readings.runs, readings.motes
        looks, sleeps = Looks.none(len(motes)), self._setup.longest_silence[motes]
        looking = able & ~self.recovery.searching[runs] & (self.plan.kind not in TIMERS)
        if looking.any():
            looks.put(self.looks(readings.where(looking), dearness), np.flatnonzero(looking))
            wake_in = wake_in.copy()
            wake_in[runs[looking], motes[looking]] = sleeps[looking] + 1
        if (plain := ~looking).any():
            sleeps[plain] = self.sleeps(runs[plain], motes[plain], wake_in, step, dearness)
        return sleeps, looks

    def sleeps(
        self, runs: Ints, motes: Ints, wake_in: Ints, step: int, dearness: Floats | None = None
    ) -> Ints:
        """`dearness` is each mote's factor on the price."""
        modes = self.modes
        learnt = DEFAULT_PERSISTENCE * self.trust.lasting if self._learns_trust else None
        known = (modes.moving, modes.rests, dearness, learnt)
        situation = Situation(self.belief, runs, motes, wake_in, step, *known)
        sleeps = self.policy.sleeps(situation)
        if self._learns_trust and self.plan.kind == "adaptive":
            doubted = self.trust.model_is_wrong & (modes.moving > 0.5)
            if (turns := doubted[runs] & self.trust.in_range[runs, motes]).any():
                sleeps[turns] = even_turns(self._setup.model, self.plan.price, situation)[turns]
        if self.plan.kind not in TIMERS:
            sleeps[self.recovery.searching[runs]] = 0
        return np.minimum(
            np.maximum(sleeps, self._setup.shortest[motes]), self._setup.longest[motes]
        )

    def looks(self, readings: Readings, dearness: Floats | None) -> Looks:
        """For the motes that have just sent these readings."""
        setup, runs, motes = self._setup, readings.runs, readings.motes
        terms = (setup.look_share[motes], self.look_limits(motes), setup.shortest[motes] + 1)
        price = self.price_of(motes, dearness) * np.ones(len(motes))
        looks = look_orders(setup.model, self.modes, self._corrected(readings), price, *terms)
        return looks.shifted(self._offsets(runs, motes))

    def price_of(self, motes: Ints | int, dearness: Floats | None) -> Any:
        return self.plan.price if dearness is None else self.plan.price * dearness[motes]

    def look_limits(self, motes: Ints) -> tuple[Ints, Ints]:
        """A sentry must see an arrival in time."""
        least, most = (limit[motes] for limit in self._setup.look_limits)
        if self.plan.watch is not None:
            in_time = np.maximum(self._setup.visits.delay // 2, least)
            most = np.where(self.plan.watch[0, motes] > 0, np.minimum(most, in_time), most)
        return least, most

    def estimate(self) -> Floats:
        """(runs, d)"""
        best = self.model.cost.estimate(self.belief.points, self.belief.weights)
        return self.model.space.settle(best)

    def uncertainty(self) -> Floats:
        """The root of the expected squared distance from the belief's mean, (runs,)."""
        return self.uncertainty_and_cost()[0]

    def uncertainty_and_cost(self) -> tuple[Floats, Floats]:
        """The latter is the expected tracking cost of the estimate."""
        points, weights, cost = self.belief.points, self.belief.weights, self.model.cost
        spread = variance(points, weights)
        expected = spread if isinstance(cost, SquaredDistance) else cost.expected(points, weights)
        # Over a rest the belief may close in on one cell, but not on a spot within it.
        within = self.model.space.variance_within if self.modes.rests else 0.0
        return np.sqrt(spread + within), expected

    @property
    def _learns_trust(self) -> bool:
        """A choice made in Python has its own persistence, unless that is the default."""
        return self._setup.learns_trust and self.plan.persistence == DEFAULT_PERSISTENCE

    def _offsets(self, runs: Ints, motes: Ints) -> Floats | float:
        """What is taken out of each pair's readings."""
        of_tags = self.tag_offsets.at(runs, motes) if self._setup.tagged else 0.0
        return of_tags + self.trust.offsets[runs, motes] if self._learns_trust else of_tags

    def _corrected(self, readings: Readings) -> Readings:
        offsets = self._offsets(readings.runs, readings.motes)
        return Readings(readings.runs, readings.motes, readings.values - offsets)

    def _learn_trust(self, readings: Readings) -> None:
        if self._setup.tagged:  # The motes are the same for all, and one object shows enough.
            readings = readings.where(readings.runs == 0)
            offsets = self.tag_offsets.at(readings.runs, readings.motes)
            readings = replace(readings, values=readings.values - offsets)
        signal = self.filter.signal(self.belief, readings.runs, readings.motes)
        self.trust.learn(readings, signal, self.belief.weights[readings.runs], self.modes.moving)
        if self._setup.tagged:
            self.trust.keep(np.zeros(len(self.belief.weights), dtype=np.int64))
