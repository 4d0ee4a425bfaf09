"""The paper's splits, for Gaussian sensing and the Hamming cost.

With the object in cell j, the estimate is wrong at least as often as any one other cell k looks
likelier. With π the chances of the next cell and d the distance between two cells' signals,
counted in standard deviations,

    err  ≥  Σⱼ πⱼ maxₖ Q(d / 2 + ln(πⱼ / πₖ) / d)

Call this T₀ with every mote awake, and Tₗ with only mote l asleep. More sleepers cannot lower the
true error, so it is at least T₀, and at least Tₗ whenever l sleeps. So is any mean of those claims:

    err(b, S)  ≥  T₀ + Σ over sleepers l of λ(b, l) (Tₗ − T₀)       with λ ≥ 0 and Σₗ λ ≤ 1

Wild readings are left out of account. They only hide information, so the bound still holds.
"""

import numpy as np
from scipy.special import ndtr

from controller.arrays import Floats
from controller.model import Model
from controller.policies.bounds.splits import Splits


def paper_splits(model: Model) -> Splits:
    cells, motes = len(model.space.points), np.arange(model.mote_count)
    all_awake, rise = np.zeros(cells), np.zeros((cells, len(motes)))
    for cell in range(cells):
        positions, chances = model.motion.successors(cell)
        if len(chances) < 2:
            continue
        signal = model.sensing.signal(motes, positions)
        signal = signal / np.sqrt(model.sensing.noise_variance(motes, signal))
        apart = (signal[:, :, None] - signal[:, None, :]) ** 2
        together = apart.sum(axis=0)
        all_awake[cell] = _pairwise_error(together, chances)
        rise[cell] = [_pairwise_error(together - own, chances) - all_awake[cell] for own in apart]
    rows = np.zeros((cells, 2, 1 + len(motes)))
    rows[:, 0, 0] = rows[:, 1, 1:] = 1  # base ≤ T₀, and Σ λ ≤ 1
    return Splits(rows, np.stack([all_awake, np.ones(cells)], axis=1), np.maximum(rise, 0))


def _pairwise_error(squared_distance: Floats, chances: Floats) -> float:
    """`squared_distance` is d² between each two of the next cells, (k, k)."""
    # Between cells that read alike the likelier one wins, and a tie goes each way half the time.
    distance = np.sqrt(np.maximum(squared_distance, 1e-18))
    mistaken = ndtr(-distance / 2 - np.log(chances[:, None] / chances) / distance)
    np.fill_diagonal(mistaken, 0)
    return float(chances @ mistaken.max(axis=1))
