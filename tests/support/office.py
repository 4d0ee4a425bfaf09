"""A site file for the office recordings, with a log-distance fit for each receiver."""

import csv

from tests.support.sites import write_site

COLUMNS = "time,mote,_,value,x,y"
# dBm at 1 m, exponent and noise, for readings averaged over 1 s and a beacon 1.8 m high.
FIT = {
    "b827eb4521b4": (-59.8, 1.64, 4.1),
    "000000000101": (-57.5, 1.77, 4.5),
    "000000000102": (-59.5, 1.52, 3.8),
    "b827eb917e19": (-61.2, 1.63, 5.0),
    "000000000201": (-61.8, 1.60, 3.7),
    "000000000202": (-55.5, 1.95, 4.3),
    "b827ebf7d096": (-62.9, 2.10, 4.6),
    "000000000301": (-61.0, 1.36, 4.0),
    "000000000302": (-63.8, 1.13, 4.8),
    "b827ebfd7811": (-57.9, 2.47, 5.3),
    "000000000401": (-58.2, 1.18, 4.9),
    "000000000402": (-57.5, 1.77, 4.1),
}
POOR_FIT = dict.fromkeys(FIT, (-62, 1.4, 5))
"""One fit for all receivers, as from a data sheet."""


def write_office_site(folder, office, fit=FIT, **sections):
    with (office / "motes.csv").open() as file:
        motes = [
            {
                "id": row["id"],
                "at": [row[axis] for axis in "xyz"],
                "sensing": dict(zip(("power", "exponent", "noise"), fit[row["id"]], strict=True)),
            }
            for row in csv.DictReader(file)
        ]
    site = {
        "id": "office",
        "space": {"kind": "grid", "x": [0.5, 20.5], "y": [0.5, 17.5]},
        "motion": {"kind": "gaussian", "sigma": 1},
        "sensing": {"kind": "rssi", "height": 1.8},
        "motes": motes,
        "policy": {"kind": "qmdp", "costs": "asleep", "price": 0.06},
        "sleep": {"max": "30s"},
    }
    return write_site(folder, **site | sections)
