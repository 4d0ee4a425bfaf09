"""Random edits of site files of every style."""

import copy
import json
import os
import random
import re
from pathlib import Path

import pytest
from ruamel.yaml import YAML

from controller.sites.document import Document
from controller.sites.editing import edited_text
from controller.sites.editing.values import canonical
from controller.sites.site import PRESETS
from tests.support.sites import STORE

MANUAL = (Path(__file__).parents[3] / "docs" / "site-file.md").read_text()
CALIBRATED = """\
# Made by `motewatch calibrate`.
id: "lab"
motion:
  kind: gaussian
  sigma: 0.8         # metres
  # For an object that mostly rests, add its mean `rest`.

motes:
""" + "".join(
    f"""\
  - id: "m{n}"
    at: [{n}, 2.50]
    sensing:
      power: -6{n}.0
      correction:    # dB
        x: [0, 10]
        y: [0, 4]
        db:
          - [ 0.0, -3.{n},  1.0]
          - [ 2.0, -6.0,  0.{n}]
"""
    for n in range(3)
)
ANCHORED = """\
%YAML 1.2
---
ID: !!str 0101
Sensing: &usual
    Kind: RSSI
    false-alarm: &small 0.010
    height:
space: {x: &span [0, 9], y: *span, leave: *small, start, walls: [[[0, 0], [1, 1]],],}
motes:
-   &first
    id: 'a'
    at:
    - 1
    - 2
    sensing: *usual
-   <<: *first
    id: b
-
    id: c
    sensing: {<<: [*usual, &more {noise: 3}], power: -50}
- {id: d, sensing: *more}
zones: [
    {name: A, x: *span},
    {name: "B # 2", x: [1, 2]}, {name: C},
    &last {name: D}
]
? display
: name: >-
    Second
    floor

objects: []
policy: *last
...
"""
FILES = [
    *(re.sub(r"(  - \{id: ([b-f]|m\d)\d.*\n)+", "", p.read_text()) for p in PRESETS.values()),
    *re.findall(r"```yaml\n(.*?)```", MANUAL, re.DOTALL),
    CALIBRATED,
    *[ANCHORED] * 4,
    json.dumps(STORE | {"motes": STORE["motes"][:2]}, indent=2),
    json.dumps(STORE | {"motes": STORE["motes"][:3]}, separators=(",", ":")),
]
TEXTS = ["null", "~", "a: b", "#1", "a #b", "it's", '"', "\\", "a\nb", "📦", "*a", "- a", "", "é"]
TEXTS += [
    "0101",
    "no",
    "[a, b]",
    "a,\u00a0b",
    "a\u2028b\x85c",
    "a\tb\0",
    "---",
    "? a",
    "x " * 80 + "x",
]
ROUNDS = int(os.environ.get("EDIT_ROUNDS", "4"))


def groups(value):
    if isinstance(value, dict | list):
        yield value
        for item in value.values() if isinstance(value, dict) else value:
            yield from groups(item)


def random_value(rng):
    mapped = {"correction": {"x": [0, 1], "db": [[1, 2.5], [3, 4]]}}
    mote = {"id": f"n{rng.randrange(999)}", "at": [1, rng.random()]}
    scalars = [rng.choice(TEXTS), rng.randrange(-9, 9), 1e-7, None]
    return rng.choice([*scalars, *scalars, [], {}, [[0, 0], [1, 2]], mote, [mote], mapped])


def edit(rng, data, removing):
    group = rng.choice(list(groups(data)))
    keys = list(group) if isinstance(group, dict) else list(range(len(group)))
    act = rng.choice(["add", "set", "move", *["remove", "replace"] * removing]) if keys else "add"
    if act == "add" and isinstance(group, dict):
        group.setdefault(rng.choice(["name", "sensing", "a b", "zones", "y"]), random_value(rng))
    elif act == "add":
        group.insert(rng.randint(0, len(group)), random_value(rng))
    elif act == "remove":
        del group[rng.choice(keys)]
    elif act == "move" and isinstance(group, list):
        rng.shuffle(group)
    elif not isinstance(group[key := rng.choice(keys)], dict | list) or act == "replace":
        group[key] = random_value(rng)


def commented(rng, text):
    """With a numbered comment above and beside many lines."""
    lines = []
    for n, line in enumerate(text.splitlines()):
        free = line.strip() not in ("Second", "floor", "", "%YAML 1.2")
        if free and not line.startswith("objects: []") and rng.random() < 0.3:
            lines += [""] * rng.randrange(2) + [f"{rng.choice(['', '  '])}# above{n}, [x]: 'y"]
        lines.append(f"{line}  # beside{n}," if free and rng.random() < 0.4 else line)
    return "\n".join(lines) + rng.choice(["", "\n"])


def data_of(text):
    return canonical(Document.parse(text, "site.yaml"))


def agrees(read, given):
    if isinstance(given, dict):
        return read.keys() == given.keys() and all(agrees(read[k], given[k]) for k in given)
    if isinstance(given, list):
        return len(read) == len(given) and all(map(agrees, read, given))
    return float(read) == given if isinstance(given, int | float) else read == given


@pytest.mark.parametrize("number", range(len(FILES)))
def test_any_edit_reads_back_and_keeps_the_comments(number):
    for seed in range(ROUNDS):
        rng = random.Random(f"{number} {seed}")
        is_json = FILES[number].startswith("{") and seed % 4 < 2
        text = FILES[number] if is_json else commented(rng, FILES[number])
        data, removing = data_of(text), seed % 2
        assert edited_text(text, data) == text
        for _ in range(1 + removing * rng.randrange(6)):
            edit(rng, data, removing)
        given = copy.deepcopy(data)
        result = edited_text(text, data)
        assert data == given
        assert agrees(data_of(result), data), result
        assert edited_text(result, data) == result
        marks = re.findall(r"# (?:above|beside)\d+,", result)
        assert len(marks) == len(set(marks)), result
        if not removing:
            assert set(marks) == set(re.findall(r"# (?:above|beside)\d+,", text)), result
        if is_json:
            json.loads(result)


@pytest.mark.parametrize("seed", range(ROUNDS))
def test_a_comment_stays_with_its_mote_through_any_removals_renamings_and_moves(seed):
    rng = random.Random(seed)
    forms = ["  - {{id: m{0}, at: [{0}]}}  # of{0}\n", "  - id: m{0}  # of{0}\n    at: [{0}]\n"]
    items = (
        f"  # between{n}.\n" * rng.randrange(2) + rng.choice(forms).format(n) for n in range(9)
    )
    text = "motes:\n" + "".join(items)
    motes = rng.sample(data_of(text)["motes"], rng.randrange(10))
    for mote in motes:
        mote |= rng.choice([{}, {"id": f"new-{mote['id']}"}, {"at": [rng.random()]}])
    result = edited_text(text, {"motes": motes})
    assert re.findall(r"m(\d)\b.*# of(\d)", result) == [(m["id"][-1],) * 2 for m in motes]
    assert sorted(re.findall(r"between\d", result)) == re.findall(r"between\d", text)


@pytest.mark.parametrize(
    "start", ["", "zones:\n- name: a\n", "zones: [{name: 'a'}]", '{"id": "a"}']
)
def test_any_text_stays_that_text_for_any_reader(start):
    texts = [*TEXTS, "  indented ", "1e3", "true", "12:30", "2024-01-02", "0x1F", "<<", "="]
    data = {"zones": [{"name": text} for text in texts]}
    assert YAML(typ="safe").load(edited_text(start, data)) == data
