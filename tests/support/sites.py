"""Small sites, written the way a user would."""

import json
from pathlib import Path

from controller.sites.site import parse_site

CORRIDOR = {
    "id": "corridor",
    "space": {"kind": "grid", "x": [0, 8], "start": [4]},
    "motion": {"kind": "random-walk", "moves": {-1: 0.25, 0: 0.5, 1: 0.25}},
    "sensing": {"kind": "gaussian"},
    "motes": [{"id": "a", "at": [1]}, {"id": "b", "at": [3.5]}, {"id": "c", "at": [7]}],
    "policy": {"kind": "qmdp", "price": 0.03},
    "sleep": {"max": "10s"},
}


def site_text(**sections):
    """The corridor, with whole sections replaced. JSON is YAML too."""
    return json.dumps(CORRIDOR | sections, indent=1)


def site_with(**sections):
    return parse_site(site_text(**sections), Path("site.yaml"))


def write_site(folder, **sections):
    path = folder / f"{sections.get('id', 'corridor')}.yaml"
    path.write_text(site_text(**sections))
    return path
