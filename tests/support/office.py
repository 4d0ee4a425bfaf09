"""The manual's site files for the office recordings."""

from ruamel.yaml import YAML

from controller.sites.recordings import read_motes
from tests.support.commands import ROOT
from tests.support.sites import write_site

COLUMNS = "time,mote,_,value,x,y"
PLAIN_FIT = ROOT / "docs/sites/office-plain.yaml"
POOR_FIT = ROOT / "docs/sites/office-poor.yaml"


def write_office_site(folder, office, fit=PLAIN_FIT, **sections):
    """A copy with whole sections replaced. Its receivers must be where the data set has them."""
    site, listed = YAML(typ="safe").load(fit), read_motes(office / "motes.csv")
    places = {mote["id"]: mote["at"] for mote in site["motes"]}
    assert places == dict(zip(listed.ids, listed.positions.tolist(), strict=True))
    return write_site(folder, **site | {"id": "office"} | sections)
