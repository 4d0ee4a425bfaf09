"""A survey of spots: its file, where to measure, the fit, and the battery."""

import copy
import csv
import json
import pickle
import re

import numpy as np
import pytest
from pytest import approx
from scipy.spatial.distance import cdist, pdist
from typer.testing import CliRunner

from controller.cli import app
from controller.errors import InputError
from controller.sites.calibration import calibrate
from controller.sites.editing import checked
from controller.sites.recordings import MoteList, read_objects
from controller.sites.site import load_site
from controller.sites.spots import (
    LEAST_SPOTS,
    Spot,
    add_spot,
    fit_spots,
    next_spot,
    outlook,
    read_spots,
    remove_spot,
    spots_wanted,
    survey_path,
    with_battery,
)
from sensor_sim.cli import app as simulator

DAY = 86400
START = 1_766_000_000.25
MOTES = {"007": [0, 0], "b": [10, 0], "c": [0, 8], "d": [10, 8]}
PLACES = [(1, 1), (9, 1.5), (1.5, 7), (9, 7), (5, 4), (5, 1), (2, 4), (8, 4)]
ROOM = {
    "id": "room",
    "space": {"kind": "grid", "x": [0.5, 9.5], "y": [0.5, 7.5]},
    "motion": {"kind": "gaussian", "sigma": 0.8},
    "sensing": {"kind": "rssi"},
    "motes": [{"id": mote, "at": at} for mote, at in MOTES.items()],
}


@pytest.fixture
def site_path(tmp_path):
    return tmp_path / "room.yaml"


@pytest.fixture
def path(site_path):
    return survey_path(site_path)


@pytest.fixture
def site(site_path):
    return checked(site_path, ROOM)


def take(path, places=PLACES, motes=MOTES, shadowing=1.0, tag=None, louder=0, keep=None, first=0):
    """Spots two days apart. The truth is -48 dBm at a metre, and an exponent of 3."""
    rng = np.random.default_rng(first)
    for spot, at in enumerate(places, first):
        distances = cdist([at], list(motes.values()))[0]
        levels = louder - 48 - 30 * np.log10(distances) + rng.normal(0, shadowing, len(motes))
        readings = [
            (START + 2 * DAY * spot + second, mote, round(level + rng.normal(0, 0.5), 1))
            for second in range(11)
            for mote, level in zip(motes, levels, strict=True)
            if keep is None or keep(spot, second, mote)
        ]
        add_spot(path, at, readings, tag)


def sensing_of(data, site_path):
    return {mote.id: mote.sensing for mote in checked(site_path, data).file.motes}


def test_spots_are_read_back_and_removed(path, site):
    assert (path.name, read_spots(path, site)) == ("room.survey.csv", [])
    values = [(START + n, "b", value) for n, value in enumerate([-70, None, -60, 42, -61])]
    add_spot(path, (1.5, 2), [*values, (START, "c", None), (START, "gone", -50)], None)
    add_spot(path, (1.5, 2), [(START + 6, "007", -80)], "cart")
    silent = dict.fromkeys(MOTES)
    first = Spot((1.5, 2), START, None, silent | {"b": -61})
    second = Spot((1.5, 2), START + 6, "cart", silent | {"007": -80})
    assert read_spots(path, site) == [first, second]
    remove_spot(path, first.time)
    assert read_spots(path, site) == [second]
    with pytest.raises(InputError, match="no such spot"):
        remove_spot(path, first.time)
    remove_spot(path, second.time)
    assert read_spots(path, site) == []
    assert [each.name for each in path.parent.iterdir()] == [path.name]


def test_any_tag_stays_text_and_reads_back(path, site):
    rng = np.random.default_rng(0)
    tags = ["=1+1", "@x", "-1", "+a", "'a", '="b"', "a=b", "x{k=v}", "007", "1e5", "Kühl; 1,2", "#"]
    tags += ["".join(rng.choice(list("=+-@'\",;{[:#a0é"), 4)) for _ in range(20)]
    for number, tag in enumerate(tags):
        add_spot(path, (1, 1), [(START + number, "b", -60)], tag)
    assert [spot.tag for spot in read_spots(path, site)] == tags
    rows = csv.DictReader(path.read_text(encoding="utf-8-sig").splitlines())
    assert not [row["tag"] for row in rows if row["tag"][0] in "=+-@0123456789"]


def test_a_survey_goes_on_after_a_spreadsheet_has_saved_it(path, site):
    take(path, PLACES[:2])
    before = read_spots(path, site)
    saved = path.read_text().replace(",", ";").replace(".", ",").replace("'007", "7")
    path.write_text(f"My survey\n{saved}", encoding="utf-16", newline="\r\n")
    edited = path.read_bytes()
    assert read_spots(path, site) == before
    take(path, PLACES[2:3], first=2)
    *kept, added = read_spots(path, site)
    assert kept == before and added.heard["007"] < 0
    assert path.with_name(f"{path.name}.1.bak").read_bytes() == edited


def test_a_file_that_is_no_survey_is_not_written_over(path):
    path.write_text(walk := "time,mote,value,x,y\n0,b,-60,1,1\n1,b,-61,2,1\n")
    with pytest.raises(InputError, match="is no survey"):
        take(path, PLACES[:1])
    assert path.read_text() == walk


def test_suggestions_spread_and_keep_to_where_the_object_can_be(site_path):
    walls = {"walls": [[[8, 0], [8, 8]]], "blocked": [{"x": [3, 5], "y": [3, 5]}]}
    site, spots = checked(site_path, ROOM | {"space": ROOM["space"] | walls}), []
    assert LEAST_SPOTS < spots_wanted(site) < 10
    while at := next_spot(site, spots):
        spots.append(Spot(at, 0, None, {}))
    places = np.array([spot.at for spot in spots])
    assert (places > 0.7).all() and (places < 7.3).all()
    assert (abs(places - 4).max(axis=1) >= 1.5).all()
    assert pdist(places[:5]).min() >= 2 and cdist([[0, 0], [0, 8]], places[:6]).min(1).max() < 3.6


def test_a_suggestion_that_is_passed_over_is_given_up(site):
    middle = Spot(next_spot(site, []), 0, None, {})
    asked = next_spot(site, [middle])
    assert next_spot(site, [middle] * 2) == asked
    assert np.linalg.norm(np.subtract(next_spot(site, [middle] * 3), asked)) >= 2


def test_the_fit_finds_the_truth_and_changes_only_the_sensing(path, site_path):
    data = copy.deepcopy(ROOM) | {"zones": [{"name": "A", "x": [0, 5], "y": [0, 8]}]}
    stale = {"x": [0, 9], "y": [0, 9], "db": [[30, 30], [30, 30]]}
    data["sensing"]["correction"] = stale
    data["motes"][1] |= {"topic": "gateway/b", "every": "5s", "sensing": {"offset": "0"}}
    data["motes"].append({"id": "new", "at": [5, 8], "sensing": {"correction": stale}})
    given = copy.deepcopy(data)
    take(path, keep=lambda spot, second, mote: second % (5 if mote == "b" else 2) == 0)
    fit = pickle.loads(pickle.dumps(fit_spots(data, site_path)))
    assert data == given
    fitted = sensing_of(fit.data, site_path)
    for own in fitted.values():
        assert (own.power, own.exponent) == (approx(-48, abs=2), approx(3, abs=0.25))
        assert own.silence < 0.03
    assert fitted["new"].correction is None and fit.data["motes"][1]["sensing"]["offset"] == "0"
    assert [mote.verdict for mote in fit.motes] == ["good"] * 4 + ["no data"]
    assert [spot.at for spot in fit.spots] == PLACES
    assert fit.error == approx(
        np.mean([np.hypot(*np.subtract(s.at, s.found)) for s in fit.spots]), 0.01
    )
    assert fit.error < 1 < fit.error_before
    for each in (fit.data, given):
        for section in (each, *each["motes"]):
            section.pop("sensing", None)
    assert fit.data == given


def test_a_spot_that_was_tapped_wrongly_is_not_excused_by_its_own_readings(path, site_path):
    take(path, [*PLACES[:5], (3, 6.5)])
    path.write_text(path.read_text().replace(",3,6.5,", ",7,2.5,"))
    fit = fit_spots(ROOM, site_path)
    assert fit.spots[-1].found == approx((3, 6.5), abs=0.8)
    assert fit.spots[-1].error > 5


def test_tags_are_levelled_and_sensors_keep_their_kind(path, site_path):
    objects = [{"id": name, "tag": f"AA:{name}", "offset": 1} for name in ("loud", "soft", "idle")]
    own_cell = {"id": "mat", "at": [2.5, 2.5], "sensing": {"kind": "binary"}}
    door = {"id": "door", "at": [0, 0], "sensing": {"kind": "binary", "range": 9}}
    data = ROOM | {"objects": objects, "motes": [*ROOM["motes"], own_cell, door]}
    take(path, PLACES[:3], tag="aa:loud", louder=4)
    take(path, PLACES[3:7], tag="AA:soft", louder=-4, first=3)
    with path.open("a") as file:
        for spot in (0, 6):
            x, y = PLACES[spot]
            tag = "AA:soft" if spot else "aa:loud"
            file.write(f"{START + 2 * DAY * spot},door,1,{x},{y},,{tag},{spot + 1}\n")
    fit = fit_spots(data, site_path)
    assert [each["offset"] for each in fit.data["objects"]] == approx([5, -3, 1], abs=0.8)
    assert fit.data["motes"][4] == own_cell and fit.motes[4].verdict == "not fitted"
    door = sensing_of(fit.data, site_path)["door"]
    assert np.hypot(2, 4) < door.range < np.hypot(5, 1) and door.miss < 0.2


def test_too_little_to_fit_is_refused_with_advice(path, site_path):
    take(path, PLACES[: LEAST_SPOTS - 1])
    with pytest.raises(InputError, match="there are 3"):
        fit_spots(ROOM, site_path)
    path.unlink()
    for number, at in enumerate(PLACES):
        add_spot(path, at, [(START + number, "b", None)], None)
    with pytest.raises(InputError, match="at none of the spots"):
        fit_spots(ROOM, site_path)


@pytest.fixture
def mote_list():
    return MoteList(tuple(MOTES), np.array([[*at, np.nan] for at in MOTES.values()]))


def test_staying_longer_at_the_spots_makes_no_mote_surer_of_itself(tmp_path, mote_list):
    """An ordinary log with no `spot` column, whose readings at a spot are all alike."""
    levels = -48 - 30 * np.log10(cdist(PLACES, list(MOTES.values())))
    levels += np.random.default_rng(0).normal(0, 4, levels.shape)
    exponents = []
    for stay in (12, 120):
        table = np.repeat(np.hstack([PLACES, levels]), stay, axis=0)
        table = np.column_stack([np.arange(len(table)), table])
        header = ",".join(["time", "x", "y", *MOTES])
        np.savetxt(tmp_path / "log.csv", table, "%.1f", ",", header=header, comments="")
        made = calibrate(mote_list, read_objects(tmp_path / "log.csv", mote_list.ids, None))
        assert (made.layout.sigma, made.layout.rests.rest) == (0.8, 480)
        assert all(3 < mote.parameters.noise < 5.5 for mote in made.sensing.motes)
        exponents.append([mote.parameters.exponent for mote in made.sensing.motes])
    assert exponents[0] == approx(exponents[1], abs=0.02)


def test_the_commands_take_a_survey_as_it_is(path, site_path, monkeypatch):
    monkeypatch.setattr("controller.cli.calibrate.save_picture", lambda figure, path: None)
    swapped = [{"id": m, "at": MOTES[{"007": "d", "d": "007"}.get(m, m)]} for m in MOTES]
    more = {"e": [5, 0], "f": [5, 8], "g": [0, 4], "h": [10, 4]}
    take(path, motes=MOTES | more, tag="cart")
    motes = [*swapped, *({"id": mote, "at": at} for mote, at in more.items())]
    site_path.write_text(json.dumps(ROOM | {"motes": motes}))
    out = site_path.with_name("made.yaml")
    command = ["calibrate", "--motes", site_path, "--out", out, "--json", path]
    made = json.loads(CliRunner().invoke(app, list(map(str, command))).stdout)
    assert [mote["mote"] for mote in made["motes"] if mote["verdict"] != "good"] == ["007", "d"]
    assert (made["policy"], made["rest"], len(made["spots"])) == ("adaptive", 480, 8)
    assert load_site(out).setup.learns_trust
    command = ["replay", out, "--policy", "awake", "--json", path]
    replayed = json.loads(CliRunner().invoke(simulator, list(map(str, command))).stdout)
    assert replayed["steps"] == 8 * 11 and replayed["mean_error"] < made["spot_error"] + 0.5


def test_a_battery_life_replaces_the_budget_and_brings_its_own_sleep(site_path):
    own = {"battery": {"capacity-mah": "1000", "look_mc": 1}, "policy": {"budget": "1"}}
    long = with_battery(ROOM | own, "esp32", 100 * DAY)
    assert long["battery"] == {"capacity-mah": "1000", "wake_mc": 109, "asleep_ua": 20}
    assert long["policy"] == {"battery_life": "100d"}
    spare_amperes = 3600 / (100 * DAY) - 20e-6
    assert checked(site_path, long).file.sleep.max == approx(3 * 0.109 / spare_amperes, abs=1)
    assert "sleep" not in with_battery(long, None, 2 * DAY)
    assert with_battery(ROOM | {"sleep": {"max": "1h"}}, "esp32", 9 * DAY)["sleep"] == {"max": "1h"}
    stock = ROOM | {"motes": [{"id": "b", "at": [1, 1], "topic": "gateway/b"}]}
    assert with_battery(stock, "esp32", 100 * DAY) == stock


@pytest.mark.parametrize("board", ["esp32", "esp32-scanning"])
def test_the_longest_life_that_a_refusal_names_can_be_had(site_path, board):
    with pytest.raises(InputError, match="the longest that can is") as refusal:
        with_battery(ROOM, board, 9000 * DAY)
    longest = int(re.search(r"is (\d+) days", str(refusal.value))[1])
    checked(site_path, with_battery(ROOM, board, longest * DAY))
    with pytest.raises(InputError):
        with_battery(ROOM, board, (longest + 1) * DAY)


def test_the_outlook_says_what_a_life_costs(site_path, monkeypatch):
    monkeypatch.setattr("controller.tracking.planning.prospects._MOST_STEPS", 450)
    expected = outlook(with_battery(ROOM, "esp32", 10 * DAY), site_path)
    assert expected.life_days == approx(10, rel=0.2)
    assert expected.error > 1.3 * expected.error_awake
