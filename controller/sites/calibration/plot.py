"""A calibration as a picture: where the walks went, the motion, and each mote's fit."""

import math
from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from controller.model.sensing import log_distance
from controller.sites.calibration import Calibration
from controller.sites.calibration.detection import Detection
from controller.sites.calibration.layout import MEMORY
from controller.sites.calibration.quality import Quality

_MOST_PANELS = 24
_MOST_DOTS = 1500
_COLUMNS = 4
_DATA, _MODEL, _WARNING = "#0072b2", "#222222", "#d55e00"


def plot_calibration(calibration: Calibration, qualities: Sequence[Quality]) -> Figure:
    poorest = sorted(range(len(qualities)), key=lambda mote: qualities[mote].explained or 0)
    shown = sorted(poorest[:_MOST_PANELS])
    rows = math.ceil(len(shown) / _COLUMNS)
    figure = Figure(figsize=(13, 5 + 2.5 * rows), layout="constrained")
    top, bottom = figure.subfigures(2, squeeze=False, height_ratios=[5, 2.5 * rows]).ravel()
    walks, motion = top.subplots(1, 2)
    _plot_walks(walks, calibration, qualities, shown)
    _plot_motion(motion, calibration)
    which = "each mote" if len(shown) == len(qualities) else f"the {len(shown)} poorest fits"
    bottom.suptitle(f"Readings (dots), silences (ticks) and the fit by distance, for {which}")
    bottom.supxlabel("distance to the mote, m", fontsize="medium")
    for panel, mote in enumerate(shown, 1):
        _plot_mote(bottom.add_subplot(rows, _COLUMNS, panel), calibration, mote, qualities[mote])
    return figure


def _plot_walks(
    axes: Axes, calibration: Calibration, qualities: Sequence[Quality], named: Sequence[int]
) -> None:
    survey = calibration.survey
    flat = survey.dimensions == 2
    for walk, size in zip(survey.walks, np.where(survey.spots, 12, 2), strict=True):
        up = walk.truth[:, 1] if flat else calibration.step * np.arange(len(walk.truth))
        axes.plot(walk.truth[:, 0], up, ".-", color=_DATA, alpha=0.5, linewidth=1, markersize=size)
    places = survey.places if flat else np.pad(survey.places, ((0, 0), (0, 1)))
    colours = [_MODEL if quality.verdict == "good" else _WARNING for quality in qualities]
    axes.scatter(places[:, 0], places[:, 1], marker="^", c=colours, zorder=3)
    for mote in named:
        name, place = qualities[mote].mote, tuple(places[mote])
        axes.annotate(name, place, (0, 6), textcoords="offset points", ha="center", fontsize=7)
    axes.set(title="The walks and the motes", xlabel="x, m", ylabel="y, m" if flat else "time, s")
    axes.margins(0.08)
    if flat:
        axes.set_aspect("equal", "datalim")


def _plot_motion(axes: Axes, calibration: Calibration) -> None:
    layout, lags = calibration.layout, np.linspace(0, MEMORY, 100)
    axes.plot(np.arange(1, MEMORY + 1), layout.spread, "o", color=_DATA, label="the walks")
    label = f"the model: sigma {layout.sigma:.2g} m"
    axes.plot(lags, layout.sigma * np.sqrt(lags), color=_MODEL, label=label)
    axes.set(title="Motion", xlabel="steps", ylabel="root-mean-square move along an axis, m")
    axes.legend()


def _plot_mote(axes: Axes, calibration: Calibration, mote: int, quality: Quality) -> None:
    survey, fit = calibration.survey, quality.parameters
    lift = survey.lifts(calibration.sensing.height)[mote]
    every = math.ceil(len(survey.truth) / _MOST_DOTS)
    distances = np.sqrt(survey.squared_distance(mote, lift))[::every]
    values = survey.values[::every, mote]
    line = np.linspace(distances.min(), distances.max(), 300)
    if isinstance(fit, Detection):
        # Jitter, so that the dots show how many they are.
        values = np.nan_to_num(values) + np.random.default_rng(0).uniform(-0.04, 0.04, len(values))
        model = np.where(line <= fit.range, 1 - fit.miss, fit.false_alarm)
        axes.set(ylabel="chance of a 1", ylim=(-0.1, 1.1))
    else:
        model = fit.power - fit.exponent * log_distance(line**2)
        axes.fill_between(line, model - fit.noise, model + fit.noise, color=_MODEL, alpha=0.12)
        silent = distances[np.isnan(values)]
        axes.plot(silent, np.full(len(silent), fit.floor), "|", color="grey", alpha=0.4)
        axes.set_ylabel("dBm")
    axes.plot(distances, values, ".", color=_DATA, alpha=0.35, markersize=3)
    axes.plot(line, model, color=_MODEL)
    facts = [quality.verdict]
    facts += [] if quality.explained is None else [f"R² {quality.explained:.2f}"]
    facts += ["with a map"] if quality.map_gain else []
    colour = _MODEL if quality.verdict == "good" else _WARNING
    axes.set_title(f"{quality.mote}\n{', '.join(facts)}", fontsize=9, color=colour)
