"""Made-up walks with known parameters, worked out without the product's own models."""

import numpy as np

from controller.sites.recordings import MoteList, Recording

CORNERS = np.array([[1, 1, 2.5], [11, 1, 2.5], [1, 9, 3], [11, 9, 3], [6, 5, 2]], dtype=float)


def mote_list(positions=CORNERS):
    positions = np.array(positions, dtype=float)
    padded = np.pad(positions, ((0, 0), (0, 3 - positions.shape[1])), constant_values=np.nan)
    return MoteList(tuple(f"m{n}" for n in range(len(positions))), padded)


def stroll(rng, steps, size=(12, 10), sigma=0.8):
    """A Gaussian walk that bounces off the edges."""
    size = np.array(size)
    free = rng.uniform(0, size) + rng.normal(0, sigma, (steps, len(size))).cumsum(axis=0)
    return size - abs(free % (2 * size) - size)


def distances(path, motes=CORNERS, height=1.0):
    """(steps, motes)"""
    motes = np.array(motes, dtype=float)
    flat = ((path[:, None] - motes[:, : path.shape[1]]) ** 2).sum(axis=-1)
    return np.sqrt(flat + (np.nan_to_num(motes[:, 2] - height) ** 2 if motes.shape[1] == 3 else 0))


def rssi(rng, metres, power=-55, exponent=2.5, noise=3, floor=-120, silence=0):
    values = rng.normal(power - 10 * exponent * np.log10(np.maximum(metres, 0.5)), noise)
    values[(values < floor) | (rng.random(values.shape) < silence)] = np.nan
    return values


def detections(rng, metres, reach=3, miss=0.1, false_alarm=0.02):
    return (rng.random(metres.shape) < np.where(metres <= reach, 1 - miss, false_alarm)) * 1.0


def recording(path, values, name="walk.csv"):
    """One row a second."""
    positions = np.pad(path, ((0, 0), (0, 3 - path.shape[1])), constant_values=np.nan)
    rows, motes = np.nonzero(~np.isnan(values))
    return Recording(name, np.arange(len(path)) * 1.0, positions, rows, motes, values[rows, motes])


def write_walk(file, path, values, ids=None):
    ids = ids or [f"m{n}" for n in range(values.shape[1])]
    rows = [["time", *"xy"[: path.shape[1]], *ids]]
    for second, row in enumerate(np.hstack([path, values])):
        rows.append([str(second), *("" if np.isnan(cell) else f"{cell:.2f}" for cell in row)])
    file.write_text("\n".join(map(",".join, rows)) + "\n")
    return file


def write_motes(file, positions=CORNERS):
    rows = [f"m{n},{','.join(map(str, place))}" for n, place in enumerate(positions)]
    file.write_text("\n".join(["id," + ",".join("xyz"[: len(positions[0])]), *rows]) + "\n")
    return file
