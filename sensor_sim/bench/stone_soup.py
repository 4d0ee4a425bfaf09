"""Network C in Stone Soup's terms. Nothing else imports Stone Soup, which is an optional extra.

Where there is a choice, it is the one that makes Stone Soup quicker: one vectorised update for
all the readings, a track without history, and no reward worked out for a sensor left off.
"""

from collections.abc import Callable, Iterator
from datetime import UTC, datetime, timedelta
from typing import Any

import numpy as np
from stonesoup.base import Property
from stonesoup.models.base import GaussianModel
from stonesoup.models.measurement.base import MeasurementModel
from stonesoup.models.transition.linear import RandomWalk
from stonesoup.predictor.particle import ParticlePredictor
from stonesoup.resampler.particle import SystematicResampler
from stonesoup.sensor.sensor import SimpleSensor
from stonesoup.sensormanager import GreedySensorManager
from stonesoup.sensormanager.action import Action, ActionableProperty, ActionGenerator
from stonesoup.sensormanager.reward import UncertaintyRewardFunction
from stonesoup.types.array import StateVector, StateVectors
from stonesoup.types.detection import Detection
from stonesoup.types.hypothesis import SingleHypothesis
from stonesoup.types.state import ParticleState
from stonesoup.types.track import Track
from stonesoup.updater.particle import ParticleUpdater

from controller.arrays import Floats, Ints
from controller.tracking.setup import Setup

_START, _PEAK, _NOISE, _MOVE = 11.0, 10.0, 1.0, 1.0
_STEP = timedelta(seconds=1)

_Step = Callable[[Floats], tuple[Callable[[], float], int]]


class _Signal(MeasurementModel, GaussianModel):
    """peak / (distance² + 1) plus noise, at each of several places."""

    places: np.ndarray = Property()

    @property
    def ndim_meas(self) -> int:
        return len(self.places)

    def function(self, state: Any, noise: bool = False, **_: Any) -> Any:
        return (_PEAK / ((np.asarray(state.state_vector) - self.places) ** 2 + 1)).view(
            StateVectors
        )

    def covar(self, **_: Any) -> Floats:
        return _NOISE**2 * np.eye(len(self.places))


class _Switch(Action):
    def act(self, *_: Any, **__: Any) -> bool:
        return self.target_value


class _OnOrOff(ActionGenerator):
    def __contains__(self, item: object) -> bool:
        return True

    def __iter__(self) -> Iterator[_Switch]:
        for on in (False, True):
            yield _Switch(generator=self, end_time=self.end_time, target_value=on)


class _Mote(SimpleSensor):
    signal: _Signal = Property()
    on: bool = ActionableProperty(generator_cls=_OnOrOff, default=True)

    @property
    def measurement_model(self) -> _Signal:
        return self.signal

    def is_detectable(self, *_: Any, **__: Any) -> bool:
        return self.on

    def is_clutter_detectable(self, *_: Any) -> bool:
        return False


class _Filter:
    def __init__(self, setup: Setup) -> None:
        self.places = setup.model.mote_positions[:, :1]
        self.predictor = ParticlePredictor(RandomWalk(_MOVE**2, seed=0))
        self._updater = ParticleUpdater(None, resampler=SystematicResampler())
        self.state = ParticleState(
            StateVectors(np.full((1, setup.particles), _START)),
            log_weight=np.full(setup.particles, -np.log(setup.particles)),
            timestamp=datetime(2000, 1, 1, tzinfo=UTC),
        )

    def signal_at(self, motes: Ints) -> _Signal:
        return _Signal(ndim_state=1, mapping=(0,), places=self.places[motes])

    def step(self, signal: _Signal, values: Floats) -> None:
        now = self.state.timestamp + _STEP
        self.state = self.predictor.predict(self.state, timestamp=now)
        if len(values):
            detection = Detection(StateVector(values), timestamp=now, measurement_model=signal)
            self.state = self._updater.update(SingleHypothesis(self.state, detection))

    def estimate(self) -> float:
        return float(self.state.mean[0, 0])


def filter_step(setup: Setup) -> _Step:
    """Move, weigh by every mote's reading in one joint update, and resample."""
    filter_ = _Filter(setup)
    signal = filter_.signal_at(np.arange(len(setup.motes)))

    def step(values: Floats) -> tuple[Callable[[], float], int]:
        filter_.step(signal, values)
        return filter_.estimate, len(values)

    return step


def managed_step(setup: Setup) -> _Step:
    """The greedy manager turns on each mote that is worth the price; then the filter's step."""
    filter_ = _Filter(setup)
    motes = [
        _Mote(signal=filter_.signal_at(np.array([mote])), position=StateVector(place))
        for mote, place in enumerate(filter_.places)
    ]
    for mote in motes:
        mote.timestamp = filter_.state.timestamp
    gain = UncertaintyRewardFunction(filter_.predictor, ParticleUpdater(None))

    def reward(config: dict[_Mote, tuple[_Switch]], tracks: set[Track], time: datetime) -> float:
        ((switch,),) = config.values()
        return gain(config, tracks, time) - setup.choice.price if switch.target_value else 0.0

    manager = GreedySensorManager(set(motes), reward_function=reward)

    def step(values: Floats) -> tuple[Callable[[], float], int]:
        (chosen,) = manager.choose_actions(
            {Track([filter_.state])}, filter_.state.timestamp + _STEP
        )
        awake = np.flatnonzero([chosen[mote][0].target_value for mote in motes])
        filter_.step(filter_.signal_at(awake), values[awake])
        return filter_.estimate, len(awake)

    return step
