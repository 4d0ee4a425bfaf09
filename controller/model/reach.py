"""The parts of a site that the object can never get to. Most are a forgotten door."""

import numpy as np
from scipy.sparse import csgraph

from controller.arrays import Ints
from controller.model import Model
from controller.model.motion import Chain
from controller.model.rooms import Rooms
from controller.model.space import Space

_MOST_NAMED = 10


def unreachable(model: Model) -> list[Ints]:
    """The cells of each part that no moves lead to from a start, the largest part first.

    Where the object may start anywhere, they are the parts cut off from the largest one.
    """
    if not isinstance(model.motion, Chain):
        return []
    links = model.motion.transitions
    if model.start is None:
        part_of = csgraph.connected_components(links, directed=False)[1]
        cells = np.flatnonzero(part_of != np.bincount(part_of).argmax())
    else:
        starts = model.motion.space.locate(model.start)
        steps = csgraph.dijkstra(links, indices=starts, unweighted=True, min_only=True)
        cells = np.flatnonzero(np.isinf(steps))
    if not len(cells):
        return []
    part_of = csgraph.connected_components(links[cells][:, cells], directed=False)[1]
    parts = np.split(cells[np.argsort(part_of, kind="stable")], np.bincount(part_of).cumsum()[:-1])
    return sorted(parts, key=len, reverse=True)


def describe_unreachable(model: Model) -> list[str]:
    """A line for each of the largest such parts, in the words of the site file."""
    parts = unreachable(model)
    lines = [_describe(model.space, cells) for cells in parts[:_MOST_NAMED]]
    if len(parts) > _MOST_NAMED:
        lines.append(f"and {len(parts) - _MOST_NAMED:,} more")
    return lines


def _describe(space: Space, cells: Ints) -> str:
    if isinstance(space, Rooms):
        return ", ".join(space.zones[cell].name for cell in cells)
    points = space.points[cells]
    spans = [
        f"{axis} {low:.10g}" + (f" to {high:.10g}" if high > low else "")
        for axis, low, high in zip("xy", points.min(axis=0), points.max(axis=0), strict=False)
    ]
    return f"{len(cells):,} cell{'s' if len(cells) > 1 else ''} at {', '.join(spans)}"
