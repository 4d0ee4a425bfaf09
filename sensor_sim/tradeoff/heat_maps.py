"""Heat maps of the sleep costs, at the lowest and the highest price of each curve."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import Collection, LineCollection, PolyCollection
from matplotlib.figure import Figure

from controller.arrays import Floats
from controller.tracking.setup import Setup
from sensor_sim.tradeoff import Curve

_COLOURS = "Blues"
_MOST_LABELS = 11
_SQUARE = np.array([[-1, -1], [1, -1], [1, 1], [-1, 1]]) / 2


def draw_sleep_costs(setup: Setup, curves: Sequence[Curve], title: str) -> Figure | None:
    """None if no curve has sleep costs."""
    columns = _tables(curves)
    if not columns:
        return None
    on_line = setup.model.space.dimensions == 1
    rows = max(map(len, columns))
    size = max(0.5 + (2.7 if on_line else 4.2) * len(columns), 6), max(0.8 + 2.7 * rows, 4.2)
    figure = Figure(figsize=size, layout="compressed")
    panels = figure.subplots(rows, len(columns), squeeze=False)
    for column, stack in zip(columns, panels.T, strict=True):
        for panel, (name, table) in zip(stack, column.items(), strict=False):
            image = (_draw_matrix if on_line else _draw_floor)(panel, setup, table)
            # Learnt costs can be many times the others, so each table has its own scale.
            image.set(cmap=_COLOURS, clim=(0, max(table.max(), 1e-9)))
            figure.colorbar(image, ax=panel, pad=0.03).ax.tick_params(labelsize="x-small")
            panel.set_title(name, fontsize="small")
            panel.tick_params(labelsize="x-small")
        for panel in stack[len(column) :]:
            panel.set_axis_off()
    figure.supylabel("the object's last position, m" if on_line else "y, m", fontsize="medium")
    figure.supxlabel("mote, in order of position" if on_line else "x, m", fontsize="medium")
    note = "" if on_line else "\n(the largest of any mote; the dots are motes)"
    figure.suptitle(title + note, parse_math=False)
    return figure


def _tables(curves: Sequence[Curve]) -> list[dict[str, Floats]]:
    """A column of named tables for each source of sleep costs. Only learnt ones vary by policy."""
    columns: dict[str, dict[str, Floats]] = {}
    for curve in curves:
        if curve.costs:
            source = f"learnt under {curve.kind}" if curve.costs == "learning" else curve.costs
            tables = {}
            for point in (curve.points[0], curve.points[-1]):
                assert point.sleep_costs is not None
                price = "any price" if source == "asleep" else f"price {point.price:g}"
                tables[f"{source}, {price}"] = point.sleep_costs
            columns.setdefault(source, tables)
    return list(columns.values())


def _draw_matrix(panel: Axes, setup: Setup, table: Floats) -> Collection:
    positions = setup.model.space.points[:, 0]
    order = np.argsort(setup.model.mote_positions[:, 0], kind="stable")
    places = np.arange(len(order))
    named = places[:: -(-len(order) // _MOST_LABELS)]
    panel.set_xticks(named, [setup.motes[mote].id for mote in order[named]], rotation=90)
    centres = np.stack(np.meshgrid(places, positions), axis=-1, dtype=float).reshape(-1, 2)
    return _draw_squares(panel, centres, [1, setup.model.space.spacing], table[:, order].ravel())


def _draw_floor(panel: Axes, setup: Setup, table: Floats) -> Collection:
    space = setup.model.space
    image = _draw_squares(panel, space.points, [space.spacing] * 2, table.max(axis=1))
    panel.add_collection(LineCollection(space.drawing().walls, colors="black", linewidths=1))
    panel.plot(*setup.model.mote_positions.T, ".", color="#D55E00", markersize=4)
    panel.set_aspect("equal")
    return image


def _draw_squares(panel: Axes, centres: Floats, size: list[float], values: Floats) -> Collection:
    squares = PolyCollection(
        list(centres[:, None] + _SQUARE * size), array=values, antialiased=False, linewidths=0
    )
    panel.add_collection(squares)
    panel.margins(0)
    panel.autoscale_view()
    return squares
