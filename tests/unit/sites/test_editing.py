"""What an edit does to a site file's text."""

import pytest

from controller.errors import InputError
from controller.sites.editing import Invalid, edited_text

A, B, C = ({"id": name, "at": [n]} for n, name in enumerate("abc", 1))
MAP = {"correction": {"db": [[0, -1.5], [2, 3]], "x": [0, 4]}}
FLOORS = """\
motes:
  # Downstairs
  - {id: a, at: [1]}   # by the door
  - {id: b, at: [2.0]}
  # On loan
  - id: c
    # measured twice
    at: [3]
  # - {id: d, at: [4]}
"""
SHARED = "a: &usual {power: -60, false-alarm: 0.10}\nb: *usual\nc: {<<: *usual, noise: 3}\n"
USUAL = {"power": -60, "false_alarm": 0.1}
USES = {"a": USUAL, "b": USUAL, "c": USUAL | {"noise": 3}}

EDITS = {
    "a number keeps its spelling, and a comment its column": (
        "Learn-Motion: yes\nKIND: Grid\nx: [1.0, 2e0]\ncell: 1      # metres\n",
        {"learn_motion": True, "kind": "grid", "x": [1, 2.0], "cell": 0.25},
        "Learn-Motion: yes\nKIND: Grid\nx: [1.0, 2e0]\ncell: 0.25   # metres\n",
    ),
    "an id is no number, and keeps its quotes": (
        "id: '0101'\nname: 007\n",
        {"id": "101", "name": 7},
        "id: '101'\nname: \"7\"\n",
    ),
    "a key goes where the manual has it": (
        "# Head\nid: a\n\nspace:\n    x: [0, 1]\n    # more to come\n\n"
        "# Motes\nmotes: []  # none\n",
        {"id": "a", "space": {"x": [0, 1], "kind": "grid"}, "motes": [A], "motion": {"sigma": 1}},
        "# Head\nid: a\n\nspace:\n    kind: grid\n    x: [0, 1]\n    # more to come\n\n"
        "motion:\n    sigma: 1\n\n# Motes\nmotes:  # none\n    - {id: a, at: [1]}\n",
    ),
    "a heading outlives the item beneath it": (
        FLOORS,
        {"motes": [B]},
        "motes:\n  # Downstairs\n  - {id: b, at: [2.0]}\n  # On loan\n  # - {id: d, at: [4]}\n",
    ),
    "a comment moves with its item, and a heading stays": (
        FLOORS,
        {"motes": [C, A | {"id": "d"}, B]},
        "motes:\n  # Downstairs\n  # On loan\n  - id: c\n    # measured twice\n    at: [3]\n"
        "  - {id: d, at: [1]}   # by the door\n  - {id: b, at: [2.0]}\n  # - {id: d, at: [4]}\n",
    ),
    "a new item is written as the one before it": (
        "motes:\n- id: a\n  at: [1]",
        {"motes": [A, B]},
        "motes:\n- id: a\n  at: [1]\n- id: b\n  at: [2]",
    ),
    "a removed section leaves its headings": (
        "id: a\n\n# Zones\nzones:\n  # Upstairs\n  - {name: A}  # small\n\ncost: squared\n",
        {"id": "a", "cost": "squared"},
        "id: a\n\n# Zones\n# Upstairs\n\ncost: squared\n",
    ),
    "a map unfolds its mote": (
        "motes:\n  - {ID: 'a', at: [1.00]}  # door\n",
        {"motes": [A | {"sensing": MAP}]},
        "motes:\n  - ID: 'a'  # door\n    at: [1.00]\n    sensing:\n      correction:\n"
        "        x: [0, 4]\n        db:\n          - [0, -1.5]\n          - [2, 3]\n",
    ),
    "a renamed room keeps its line": (
        "motion:\n  rooms:\n    Hall: 0.30  # brief\n    Box-Room: 0.1\n",
        {"motion": {"rooms": {"Front: hall": 0.3, "Box-Room": "0.1"}}},
        'motion:\n  rooms:\n    "Front: hall": 0.30  # brief\n    Box-Room: 0.1\n',
    ),
    "an alias that changes becomes a merge": (
        SHARED,
        USES | {"b": USUAL | {"false_alarm": 0.2}},
        SHARED.replace("b: *usual", "b: {<<: *usual, false-alarm: 0.2}"),
    ),
    "an anchor that changes is handed on": (
        SHARED,
        USES | {"a": USUAL | {"power": -50}},
        "a: {power: -50, false-alarm: 0.10}\nb: &usual\n  power: -60\n  false-alarm: 0.10\n"
        "c: {<<: *usual, noise: 3}\n",
    ),
    "uses that change alike stay shared": (
        SHARED,
        {name: use | {"power": -50} for name, use in USES.items()},
        SHARED.replace("-60", "-50"),
    ),
    "a merge goes with a key that it brings": (
        SHARED,
        USES | {"c": {"power": -60, "noise": 3}},
        SHARED.replace("<<: *usual", "power: -60"),
    ),
    "JSON stays JSON": (
        '{\n "id": "a",\n "motes": [\n  {"id": "a", "at": [1]}\n ]\n}',
        {"id": "a", "step": "2s", "motes": [B, A]},
        '{\n "id": "a",\n "step": "2s",\n "motes": [\n  {"id": "b", "at": [2]},\n'
        '  {"id": "a", "at": [1]}\n ]\n}',
    ),
    "JSON keeps its tabs": (
        '{\n\t"id": "a"\n}',
        {"id": "a", "motes": [A]},
        '{\n\t"id": "a",\n\t"motes": [\n\t\t{"id": "a", "at": [1]}\n\t]\n}',
    ),
    "a comment is not run into a value": ('step: "1s"# slow', {"step": 2}, "step: 2 # slow"),
    "each line keeps its end": (
        "\ufeffid: a\r\nstep: 1s\ncost: squared\r\n",
        {"id": "b", "step": "1s", "cost": "squared", "zones": []},
        "\ufeffid: b\r\nstep: 1s\nzones: []\r\ncost: squared\r\n",
    ),
    "a file of comments keeps them": ("# To do\n---\n", {"id": "a"}, "# To do\n---\nid: a\n"),
}


@pytest.mark.parametrize(("before", "data", "after"), EDITS.values(), ids=EDITS)
def test_an_edit_changes_as_little_as_it_can(before, data, after):
    assert edited_text(before, data) == after


def test_a_new_file_is_laid_out_as_the_manuals_examples_are():
    data = {
        "zones": [{"outline": [[0, 0], [4.0, 0], [0, 3]], "name": "Goods in"}],
        "motes": [{"at": ["1", 2], "id": "01"}, {"sensing": MAP, "at": [3, 4], "id": "b"}],
        "space": {"walls": [[[8, 0], [8, 4]]], "y": [0, 3], "x": [0, 9], "kind": "grid"},
        "step": "1s",
        "id": "shop",
    }
    assert edited_text("", data).splitlines() == [
        "# A Motewatch site. docs/site-file.md explains every key. Lengths are metres.",
        "id: shop",
        "step: 1s",
        "",
        "space:",
        "  kind: grid",
        "  x: [0, 9]",
        "  y: [0, 3]",
        "  walls:",
        "    - [[8, 0], [8, 4]]",
        "",
        "motes:",
        '  - {id: "01", at: [1, 2]}',
        "  - id: b",
        "    at: [3, 4]",
        "    sensing:",
        "      correction:",
        "        x: [0, 4]",
        "        db:",
        "          - [0, -1.5]",
        "          - [2, 3]",
        "",
        "zones:",
        "  - {name: Goods in, outline: [[0, 0], [4, 0], [0, 3]]}",
    ]


def nested(levels):
    return [nested(levels - 1)] if levels else []


@pytest.mark.parametrize(
    ("data", "key", "problem"),
    [
        ({"zones": [{"name": "a\ud83d"}]}, ("zones", 0, "name"), "broken character"),
        ({"id": "\ufffd"}, ("id",), "broken character"),
        ({"id": "a", "ID": "b"}, ("ID",), "given twice"),
        ({"motion": {"rooms": {"<<": 0.1}}}, ("motion", "rooms", "<<"), "merge"),
        ({"zones": nested(500)}, ("zones",), "12 levels"),
        ({"id": b"a"}, ("id",), "must be text"),
        ([], (), "group of keys"),
    ],
)
def test_data_that_no_file_can_hold_is_refused_by_its_key(data, key, problem):
    with pytest.raises(Invalid, match=problem) as refusal:
        edited_text("id: a\n", data)
    assert [at for at, _ in refusal.value.problems] == [key]


def test_a_result_that_reads_otherwise_is_refused(monkeypatch):
    monkeypatch.setattr("controller.sites.editing.revising.spliced", lambda *_: "id: c\n")
    with pytest.raises(InputError, match="cannot be written into it faithfully"):
        edited_text("id: a\n", {"id": "b"})


def test_a_mote_on_one_line_that_gains_its_fit_becomes_a_block():
    text = "motes:\n  - {id: late, at: [2, 1]}\n"
    fit = {"power": -51.2, "exponent": 2.91, "noise": 3.1, "silence": 0.05, "outliers": 0.01}
    edited = edited_text(text, {"motes": [{"id": "late", "at": [2, 1], "sensing": fit}]})
    assert edited.startswith("motes:\n  - id: late\n    at: [2, 1]\n    sensing:")
