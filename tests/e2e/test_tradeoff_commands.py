import csv

import pytest
from PIL import Image

from tests.support.commands import run, run_json
from tests.support.sites import write_site

OPEN = {"kind": "grid", "x": [0, 8], "start": [4], "edges": "exit"}


def test_bound_gives_the_bounds_that_apply_and_says_why_another_does_not(tmp_path):
    result = run_json("motewatch", "bound", write_site(tmp_path, space=OPEN), "--price", 0.1)
    assert result["paper"] is None and "hamming" in result["why_not"]["paper"]
    assert 0.1 < result["tight"] < 0.5  # all asleep, one step's variance is 0.5


def test_bound_refuses_a_site_that_none_applies_to():
    result = run("motewatch", "bound", "network-c", "--json")
    assert (result.returncode, result.stdout) == (2, "")
    assert "continuous" in result.stderr and "Use a grid" in result.stderr


def test_tradeoff_writes_curves_that_keep_above_its_bounds(tmp_path):
    narrow = OPEN | {"x": [0, 3], "start": [1]}
    motes = [{"id": "a", "at": [0]}, {"id": "b", "at": [2.5]}]
    site = write_site(tmp_path, space=narrow, motes=motes, cost="hamming")
    out = tmp_path / "new" / "plots"
    options = ["--points", 3, "--runs", 200, "--learning-rounds", 1, "--jobs", 2, "--out", out]
    result = run_json("motewatch-sim", "tradeoff", site, *options)
    with (out / "corridor-tradeoff.csv").open() as file:
        rows = list(csv.DictReader(file))
    assert len(rows) == len(result["points"])
    names = {"qmdp", "fcr", "adaptive", "duty", "bound-paper", "bound-tight", "bound-tightest"}
    assert {row["policy"] for row in rows} == names
    least = {r["price"]: float(r["total_cost"]) for r in rows if r["policy"] == "bound-tightest"}
    priced = [row for row in rows if row["total_cost_high"]]
    assert len(priced) == 7 * 3
    for row in priced:
        assert float(row["total_cost_high"]) > least[row["price"]], row
    for picture in (result["plot"], result["heat_maps"]):
        with Image.open(picture) as image:
            assert len(image.getcolors(100_000)) > 100


def write_walk(path, places):
    """Without a header, and read without noise by the corridor's motes."""
    lines = [
        f"{time},{mote},{10 / ((place - at) ** 2 + 1)},{place}\n"
        for time, place in enumerate(places)
        for mote, at in (("a", 1), ("b", 3.5), ("c", 7))
    ]
    path.write_text("".join(lines))
    return path


def test_tradeoff_on_recordings_agrees_with_replay(tmp_path):
    walks = [write_walk(tmp_path / f"{n}.csv", [4, 4 + n, 4 + 2 * n, 4 + n] * 4) for n in (1, -1)]
    given = [write_site(tmp_path), *walks, "--columns", "time,mote,value,x", "--policy", "fcr"]
    given += ["--costs", "greedy", "--price", 0.1]
    options = ["--against", "days", "--out", tmp_path]
    (point,) = run_json("motewatch-sim", "tradeoff", *given, *options)["points"]
    replayed = run_json("motewatch-sim", "replay", *given)
    assert point["mean_error"] == pytest.approx(replayed["mean_error"])
    assert point["awake"] == pytest.approx(replayed["awake"])
    assert point["life_days"] == pytest.approx(replayed["life_days"])


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["--policy", "duty,qmpd"], "qmdp"),
        (["--out", "corridor.yaml"], "--out"),
        (["walk.csv", "--columns", "time,mote,value"], "true positions"),
    ],
)
def test_tradeoff_refuses_before_it_starts_work(tmp_path, arguments, words):
    write_walk(tmp_path / "walk.csv", [4, 5])
    result = run("motewatch-sim", "tradeoff", write_site(tmp_path), *arguments, cwd=tmp_path)
    assert result.returncode == 2 and words in result.stderr
    assert "points" not in result.stderr
