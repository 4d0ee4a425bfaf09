"""A made-up site of any size, with the warehouse's motion, receivers and price."""

import math
from pathlib import Path

from controller.sites.site import Site, load_site

_HALL = """\
version: 1
id: {name}
step: {step}s
space: {{kind: grid, x: [1, {width}], y: [1, {depth}], cell: 1, edges: closed}}
motion: {{kind: gaussian, sigma: 0.9}}
cost: squared
policy: {{kind: {policy}, costs: {costs}, price: 0.3, persistence: 0}}
sleep: {{max: {longest}s}}
sensing: {{kind: rssi, power: -62, exponent: 3, noise: 3, floor: -90, height: 1}}
motes:
"""


def hall(
    folder: Path,
    width: int,
    depth: int,
    motes: int,
    policy: str,
    step: float = 1,
    name: str = "hall",
    costs: str = "greedy",
) -> Site:
    """`width` by `depth` cells of a metre, with the motes in even rows under a roof 3 m high."""
    columns = math.ceil(math.sqrt(motes * width / depth))
    rows = math.ceil(motes / columns)
    text = _HALL.format(
        name=name,
        costs=costs,
        step=step,
        width=width,
        depth=depth,
        policy=policy,
        longest=60 * step,
    )
    for mote in range(motes):
        x = 0.5 + (mote % columns + 0.5) * width / columns
        y = 0.5 + (mote // columns + 0.5) * depth / rows
        text += f"  - {{id: m{mote}, at: [{x:.2f}, {y:.2f}, 3]}}\n"
    path = folder / f"{name}.yaml"
    path.write_text(text, encoding="utf-8")
    return load_site(path)


def served_hall(folder: Path, policy: str, step: float, quick: bool, name: str = "hall") -> Site:
    """The site that is put under load."""
    width, depth, motes = (8, 5, 4) if quick else (40, 25, 100)
    return hall(folder, width, depth, motes, policy, step, name)
