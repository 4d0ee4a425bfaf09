"""Setting a site up from spots at which a tag was put down: the sums behind the browser's steps.

"Data" is a site file as plain dicts and lists, as `Document.data` has it.
"""

from controller.sites.calibration.left_out import Located
from controller.sites.spots.battery import Outlook, outlook, with_battery
from controller.sites.spots.choosing import LEAST_SPOTS, next_spot, spots_wanted
from controller.sites.spots.fitting import MoteVerdict, SpotFit, fit_spots
from controller.sites.spots.survey_file import Spot, add_spot, read_spots, remove_spot, survey_path

__all__ = [
    "LEAST_SPOTS",
    "Located",
    "MoteVerdict",
    "Outlook",
    "Spot",
    "SpotFit",
    "add_spot",
    "fit_spots",
    "next_spot",
    "outlook",
    "read_spots",
    "remove_spot",
    "spots_wanted",
    "survey_path",
    "with_battery",
]
