"""Measuring for how long a mote's error lasts."""

import numpy as np
import pytest
from scipy.signal import lfilter

from controller.sites.calibration import calibrate
from controller.sites.calibration.persistence import fit_persistence
from controller.sites.recordings import read_motes, read_recording

PLACES = np.arange(0, 24, 4)


@pytest.mark.parametrize("carried", [0, 0.75])
def test_persistence_is_that_of_the_noise_in_the_walks(tmp_path, carried):
    (tmp_path / "motes.csv").write_text("id,x\n" + "".join(f"m{x},{x}\n" for x in PLACES))
    motes, rng, walks = read_motes(tmp_path / "motes.csv"), np.random.default_rng(0), []
    for number in range(3):
        times = np.arange(1000)
        x = 10 + 9 * np.sin(times / 8 + number)
        noise = lfilter([np.sqrt(1 - carried**2)], [1, -carried], rng.normal(0, 3, (6, 1000)))
        values = -50 - 10 * np.log10(np.maximum((x - PLACES[:, None]) ** 2, 0.25)) + noise
        path, header = tmp_path / f"{number}.csv", ",".join(["time", "x", *motes.ids])
        np.savetxt(path, np.vstack([times, x, values]).T, "%.2f", ",", header=header, comments="")
        walks.append(read_recording(path, motes.ids))
    fitted = calibrate(motes, walks)
    persistence = fit_persistence(fitted.survey, fitted.sensing, fitted.site.setup.model.sensing)
    assert persistence == pytest.approx(carried / (1 - carried), rel=0.3, abs=0.3)
