"""`motewatch check`"""

import numpy as np

from controller.arrays import Floats, Ints
from controller.cli.options import AsJson, SiteName
from controller.cli.shell import report
from controller.model.coverage import coverage
from controller.model.reach import describe_unreachable
from controller.model.rooms import Rooms
from controller.model.space import Space
from controller.sites.site import load_site

_WIDEST = 72


def check(site: SiteName, as_json: AsJson = False) -> None:
    """Validate a site file, and show how well its motes cover the space.

    \b
    Example:
      motewatch check site.yaml
    """
    loaded = load_site(site)
    model, choice = loaded.setup.model, loaded.setup.choice
    covers = coverage(model)
    counts = covers.sum(axis=0)
    idle = [mote.id for mote, row in zip(loaded.setup.motes, covers, strict=True) if not row.any()]
    cut_off = describe_unreachable(model)
    result = {
        "site": loaded.id,
        "dimensions": model.space.dimensions,
        "points": len(counts),
        "motes": model.mote_count,
        "policy": choice.kind,
        "budget": choice.budget,
        "covered": float((counts > 0).mean()),
        "motes_per_point": float(counts.mean()),
        "motes_covering_nothing": idle if as_json else ", ".join(idle) or None,
        "unreachable": cut_off if as_json else "; ".join(cut_off) or None,
    }
    report(result, as_json)
    if as_json:
        return
    if isinstance(model.space, Rooms):
        print("\nMotes that can sense each room:")
        for name, count in zip(model.space.names, counts, strict=True):
            print(f"{count:4}  {name}")
    else:
        print("\nMotes that can sense each place (. none, + ten or more):")
        print(_map(model.space, counts))


def _map(space: Space, counts: Ints) -> str:
    """Text with y running up. Where points share a character, the least covered one shows."""
    size = max(space.spacing, float((space.high - space.low).max()) / _WIDEST)
    corner: Floats = space.points.min(axis=0)
    places = np.rint((space.points - corner) / size).astype(int)
    columns = places[:, 0]
    rows = places[:, 1] if space.dimensions == 2 else np.zeros_like(columns)
    least = np.full((rows.max() + 1, columns.max() + 1), 11)
    np.minimum.at(least, (rows, columns), np.minimum(counts, 10))
    return "\n".join("".join(".123456789+ "[n] for n in row) for row in least[::-1])
