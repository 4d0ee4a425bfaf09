"""What `calibrate`, `init` and `check` write and say of batteries."""

import json

import numpy as np
import pytest
from pytest import approx
from typer.testing import CliRunner

from controller.cli import app
from controller.cli.policy import PolicyOptions
from controller.errors import InputError
from controller.sites.boards import BOARDS
from controller.sites.calibration import calibrate
from controller.sites.recordings import read_motes, read_recording
from controller.sites.site import load_site
from controller.tracking.planning import rough_plan
from controller.tracking.planning.replay import replay
from sensor_sim.replay import summarise
from tests.support.office import COLUMNS
from tests.support.sites import LOOKING, site_with, write_site
from tests.support.walks import distances, rssi, stroll, write_motes, write_walk

DAY = 86400
LINE = [[1], [4], [7], [10]]


def run(*arguments):
    result = CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return result


@pytest.fixture
def calibrated(tmp_path, monkeypatch):
    monkeypatch.setattr("controller.cli.calibrate.save_picture", lambda figure, path: None)

    def calibrated(*options):
        rng = np.random.default_rng(0)
        path = stroll(rng, 60, size=[11])
        walk = write_walk(tmp_path / "walk.csv", path, rssi(rng, distances(path, LINE)))
        motes, out = write_motes(tmp_path / "motes.csv", LINE), tmp_path / "site.yaml"
        run("calibrate", "--motes", motes, "--out", out, *options, walk)
        return load_site(str(out))

    return calibrated


def test_calibrate_writes_the_rest_and_gives_motes_that_look_a_battery_life(calibrated):
    site = calibrated("--rest", "8min", "--board", "esp32-nrf52840")
    assert site.setup.model.rests.rest == 480
    assert (site.file.battery.wake_mc, site.file.battery.look_mc) == (109, 0.5)
    assert (site.setup.choice.kind, site.setup.choice.battery_life) == ("adaptive", 90 * DAY)


@pytest.mark.parametrize(("board", "coulombs"), [("esp32", 0.109), ("esp32-scanning", 0.01)])
def test_calibrate_allows_the_sleeps_that_a_long_life_needs(calibrated, board, coulombs):
    site = calibrated("--rest", "8min", "--board", board, "--battery-life", "730d")
    spare_amperes = 9000 / (730 * DAY) - 20e-6
    assert site.setup.longest == approx(3 * coulombs / spare_amperes, abs=2)


def test_calibrate_refuses_a_life_that_the_board_cannot_give(calibrated, tmp_path):
    with pytest.raises(InputError, match=r"^--battery-life cannot be met: the longest that can"):
        calibrated("--battery-life", "20y")
    assert not (tmp_path / "site.yaml").exists()


def test_all_awake_can_be_tried_on_a_site_whose_battery_life_needs_looks():
    site = site_with(**LOOKING | {"policy": {"kind": "adaptive", "battery_life": "90d"}})

    assert PolicyOptions(policy="awake").applied_to(site).setup.choice.kind == "awake"
    with pytest.raises(InputError, match="cannot be met"):
        PolicyOptions(policy="duty").applied_to(site)


@pytest.mark.parametrize("preset", ["warehouse", "network-b"])
@pytest.mark.parametrize("board", BOARDS)
def test_init_puts_the_board_in_place_of_the_presets_battery(tmp_path, preset, board):
    run("init", preset, "--board", board, "--out", tmp_path / "site.yaml")
    written, plain = load_site(str(tmp_path / "site.yaml")), load_site(preset)
    assert written.setup.battery == BOARDS[board].battery.build()
    assert written.file.zones == plain.file.zones


@pytest.mark.parametrize(("preset", "warned"), [("warehouse", True), ("network-a", False)])
def test_init_warns_of_a_motion_sensors_board_under_receivers(preset, warned):
    result = run("init", preset, "--board", "esp32-pir", "--out", "-")
    assert ("the site has rssi motes" in result.stderr) == warned


def test_check_gives_the_simulated_life_and_not_the_one_asked_for(tmp_path, monkeypatch):
    """Even motes that never slept would last nearly five days."""
    monkeypatch.setattr("controller.tracking.planning.prospects._MOST_STEPS", 90)
    site = write_site(tmp_path, policy={"kind": "adaptive", "battery_life": "1d"})
    assert json.loads(run("check", site, "--json").stdout)["life_days"] >= 9000 / 0.02102 / DAY


@pytest.mark.parametrize(("battery", "coulombs"), [({}, 0.021), ({"wake_mc": 50}, 0.05)])
def test_check_gives_a_timers_life_and_says_if_the_charge_is_a_guess(tmp_path, battery, coulombs):
    site = write_site(tmp_path, battery=battery, policy={"kind": "duty", "period": 4})
    result = run("check", site, "--json")
    days = 9000 / (coulombs / 4 + 20e-6) / DAY
    assert json.loads(result.stdout)["life_days"] == approx(days, rel=0.1)
    assert ("21 mC, which is hopeful" in result.stderr) == (not battery)


def test_looks_follow_a_tag_that_rests_in_the_office_for_two_months(office):
    """The smaller half of docs/results.md's figure, with no search for a price.

    Less would not do: a rest keeps one error throughout, and a recording holds two or three.
    """
    recordings = sorted(office.parent.glob("office-rests/*.csv"))[1::2]
    if not recordings:
        pytest.skip("there is no office-rests folder beside OFFICE_BLE")
    motes = read_motes(office / "motes.csv")
    paths = sorted((office / "trk").iterdir())[::2]
    walks = [read_recording(path, motes.ids, COLUMNS) for path in paths]
    site = calibrate(motes, walks, rest=480, board="esp32-nrf52840").site
    setup = PolicyOptions(policy="adaptive", battery_life=60 * DAY).applied_to(site).setup
    sensing = setup.model.sensing
    steps = [read_recording(path, motes.ids).in_steps(1, sensing, 12, 2) for path in recordings]
    result = summarise(setup, replay(setup, rough_plan(setup), steps))
    # One half scatters by 0.15 m from price to price. A timer that lasts as long has about 2 m.
    assert result["mean_error"] <= 1.8 and result["moving_error"] <= 2.9
    assert result["life_days"] >= 54
    assert result["coverage"] >= 0.85
