"""From a walk to a site that tracks another, with the commands of docs/calibration.md."""

import json

import numpy as np
import pytest
from matplotlib.image import imread
from pytest import approx

from tests.support.commands import run, run_json
from tests.support.walks import distances, rssi, stroll, write_motes, write_walk

MOTES = [[1, 1], [7, 1], [1, 5], [7, 5], [4, 3], [4, 6]]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder, rng = tmp_path_factory.mktemp("calibration"), np.random.default_rng(2)
    write_motes(folder / "motes.csv", MOTES)
    for name, steps in (("first", 120), ("later", 150)):
        path = stroll(rng, steps, size=(8, 6), sigma=0.9)
        values = rssi(rng, distances(path, MOTES))
        values[3, 0] = 42
        write_walk(folder / f"{name}.csv", path, values)
    return folder


def calibrate(folder, *more):
    return run("motewatch", "calibrate", "--motes", "motes.csv", *more, "first.csv", cwd=folder)


@pytest.fixture(scope="module")
def calibrated(folder):
    (folder / "the lab.yaml").write_text("# edited by a user\n")
    result = calibrate(folder, "--out", "the lab.yaml", "--json")
    assert result.returncode == 0, result.stderr
    return result


def is_a_picture(path):
    return imread(path)[..., :3].std() > 0.05


def test_calibrate_reports_each_fit_and_keeps_the_file_it_replaces(folder, calibrated):
    report = json.loads(calibrated.stdout)
    assert [mote["impossible"] for mote in report["motes"]] == [1, 0, 0, 0, 0, 0]
    assert "left out 1 impossible reading(s), such as 42" in calibrated.stderr
    assert f"kind: {report['policy']}" in (folder / "the lab.yaml").read_text()
    assert (folder / "the lab.yaml.1.bak").read_text() == "# edited by a user\n"
    assert is_a_picture(folder / "the lab.fit.png")


@pytest.mark.parametrize("policy", [[], ["--policy", "duty"]], ids=["chosen", "duty"])
def test_the_site_tracks_a_later_walk_on_the_budget_asked_for(folder, calibrated, policy):
    arguments = ["the lab.yaml", *policy, "--budget", 2, "--plot", "track.png", "later.csv"]
    result = run_json("motewatch-sim", "replay", *arguments, cwd=folder)
    truth = np.loadtxt(folder / "later.csv", delimiter=",", skiprows=1, usecols=(1, 2))
    guessing_the_centre = np.linalg.norm(truth - [4, 3], axis=1).mean()
    assert result["steps"] == 150
    assert result["awake"] == approx(2, rel=0.04)
    assert result["mean_error"] < 0.55 * guessing_the_centre
    assert is_a_picture(folder / "track.png")


def test_calibrate_does_not_write_over_a_recording(folder):
    before = (folder / "first.csv").read_bytes()
    result = calibrate(folder, "--out", "first.csv")
    assert result.returncode == 2 and "first.csv: is one of the files to read" in result.stderr
    assert (folder / "first.csv").read_bytes() == before
