"""Site files: what is accepted, and what is said about the rest."""

import codecs
from pathlib import Path

import pytest

from controller.errors import InputError
from controller.sites.durations import parse_duration
from controller.sites.site import PRESETS, load_site, parse_site
from tests.support.bench import motes_with
from tests.support.sites import site_with

HALL = """\
id: hall
space:
  kind: grid
  x: [0, 8]
motion: {kind: gaussian, sigma: 1}
sensing:
  kind: rssi
  noise: 4
motes:
  - {id: 0101, at: [1]}
  - {id: no, at: [4], sensing: {power: -50}}
  - {id: 1e3, at: [7], sensing: {kind: binary, range: 2}}
zones:
  - {name: Küche, x: [0, 3]}
"""


def parse(text):
    return parse_site(text, Path("hall.yaml"))


@pytest.mark.parametrize("name", PRESETS)
def test_every_preset_loads_under_its_own_name(name):
    assert load_site(name).id == name


def test_ids_stay_text():
    assert list(parse(HALL).setup.mote_index) == ["0101", "no", "1e3"]


def test_a_mote_adds_to_the_sites_sensing_unless_it_is_of_another_kind():
    first, second, third = (mote.sensing for mote in parse(HALL).file.motes)
    assert (first.noise, first.power) == (4, -59)
    assert (second.noise, second.power) == (4, -50)
    assert (third.kind, third.range) == ("binary", 2)


@pytest.mark.parametrize("own", ["false_alarm", "false-alarm"])
@pytest.mark.parametrize("shared", ["false_alarm", "false-alarm"])
def test_a_mote_overrides_a_key_of_the_site_in_either_spelling(shared, own):
    motes = motes_with(b={"sensing": {own: 0.2}})
    site = site_with(sensing={"kind": "binary", shared: 0.1}, motes=motes)
    assert [mote.sensing.false_alarm for mote in site.file.motes] == [0.1, 0.2, 0.1]


def test_a_room_has_one_chance_of_moving_and_a_hyphen_is_part_of_its_name():
    def staying(chances):
        rooms = [{"name": name, "at": [x, 0]} for x, name in enumerate(["a b", "a-b", "a_b"])]
        site = site_with(
            space={"kind": "rooms", "rooms": rooms, "doors": [["a b", "a-b"], ["a b", "a_b"]]},
            motion={"kind": "doors", "rooms": chances},
            motes=[{"id": "a", "at": [0, 0]}],
        )
        return site.setup.model.motion.transitions.diagonal()

    assert staying({"a-b": 0.2, "a_b": 0.3}) == pytest.approx([0.9, 0.8, 0.7])
    with pytest.raises(InputError, match=r"motion\.rooms\.a  b: is given twice, also as 'a b'"):
        staying({"a b": 0.2, "a  b": 0.3})


@pytest.mark.parametrize(
    "saved",
    [
        codecs.BOM_UTF8 + HALL.encode(),
        HALL.replace(" ", "\u00a0").encode(),
        HALL.encode("utf-16"),
        HALL.encode("utf-16-be"),
        HALL.replace("\n", "\r\n\r\n").encode(),
        HALL.replace("kind: grid", "Kind: GRID").encode(),
        "# Straße\n".encode("cp1252") + HALL.encode(),
        HALL.replace("{id: 0101, at: [1]}", "{<<: {id: x, at: 1}, id: 0101}").encode(),
    ],
    ids=["bom", "pasted", "utf-16", "no-bom", "crlf", "case", "legacy-comment", "merge"],
)
def test_other_ways_of_saving_give_the_same_site(saved, tmp_path):
    (tmp_path / "hall.yaml").write_bytes(saved)
    assert load_site(tmp_path / "hall.yaml").file == parse(HALL).file


def test_a_legacy_code_page_is_not_guessed(tmp_path):
    (tmp_path / "hall.yaml").write_bytes(HALL.encode("cp1252"))
    with pytest.raises(InputError, match=r"line 14, zones\[0\].name: is not UTF-8"):
        load_site(tmp_path / "hall.yaml")


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("motion:", "moton:", "line 5, moton: is not a key here. Did you mean 'motion'?"),
        ("noise: 4", "noize: 4", "line 8, sensing.noize: is not a key here. Did you mean 'noise'?"),
        ("kind: grid", "kind: gird", "line 3, space.kind: 'gird' is not known. Did you mean 'grid"),
        ("noise: 4", "noise: 4,5", "should be a valid number, not '4,5'. Write decimals with"),
        ("noise: 4", "noise: nan", "line 8, sensing.noise: should be a finite number"),
        ("noise: 4", "noise: 4\n  noise: 5", "line 9, sensing.noise: is given twice"),
        ("noise: 4", "correction: {x: [8, 0], db: [[0, 1]]}", "correction.x: must go from the"),
        (
            "range: 2",
            "range: 2, false_alarm: 0.1,\n      false-alarm: 0.2",
            "line 13, motes[2].sensing.false-alarm: is given twice, also as 'false_alarm'.",
        ),
        (
            "gaussian, sigma: 1",
            "random-walk, moves: {1: 0.5, -1: 0.5,\n  +1: 0.5}",
            "line 6, motion.moves.+1: is given twice, also as '1'.",
        ),
        ("id: hall", "id: hall\nreply-window: 2s", "line 2, reply-window: must be at most"),
        ("id: hall", "id: hall\nbattery:\n  wake-time: 5", "line 3, battery.wake-time: '5' is"),
        ("  x: [0, 8]\n", "", "line 2, space.x: is missing."),
        ("x: [0, 8]", "x: [8, 0]", "line 4, space.x: must go from the lower"),
        ("x: [0, 8]", "x: [0, 9000000]", "over the limit"),
        ("id: no,", "id: 0101,", "line 11, motes[1].id: '0101' is used twice."),
        ("id: no,", "id: a/b,", "line 11, motes[1].id: 'a/b' is not an id."),
        ("at: [4]", "at: [4, 2]", "line 11, motes[1].at: must be [x]"),
        ("  noise", "\tnoise", "line 8: is not valid YAML"),
        ("id: hall", "id: hall\nstep: 5", "line 2, step: '5' is not a duration."),
        ("id: hall", "id: hall\nversion: 2", "line 2, version: '2' is not known."),
        ("id: hall", "id: hall\npolicy: {kind: qmpd}", "not a policy. Did you mean 'qmdp'?"),
        ("id: hall", "id: hall\npolicy: {price: 1, budget: 2}", "policy.budget: cannot be given"),
        ("id: hall", "id: hall\npolicy: {kind: duty}", "needs a period or a budget"),
    ],
)
def test_a_fault_is_reported_once_with_its_line_and_key(old, new, message):
    with pytest.raises(InputError) as raised:
        parse(HALL.replace(old, new))
    assert message in str(raised.value)
    assert "\n" not in str(raised.value)


def test_a_battery_life_for_stock_motes_alone_is_not_blamed_on_the_battery():
    with pytest.raises(InputError, match="battery_life: has no effect: every mote has stock"):
        site_with(motes=[{"id": "a", "at": [1], "topic": "tele/a"}], policy={"battery_life": "1d"})


def test_qmdp_on_a_continuum_suggests_a_grid():
    with pytest.raises(InputError, match=r"line 15, policy: qmdp needs a finite space.*Use a grid"):
        parse(HALL.replace("grid", "continuous") + "policy: {kind: qmdp}")


@pytest.mark.parametrize("text", ["", "# nothing yet\n", "- a\n- b\n", "hello"])
def test_a_file_without_settings_points_to_init(text):
    with pytest.raises(InputError, match="motewatch init"):
        parse(text)


def test_aliases_cannot_blow_up_a_small_file():
    levels = ["a0: &a0 [x, x, x, x, x, x, x, x, x]"]
    levels += [f"a{n}: &a{n} [{', '.join([f'*a{n - 1}'] * 9)}]" for n in range(1, 10)]
    for text in ("\n".join(levels), "a: &a [*a]"):
        with pytest.raises(InputError, match="aliases expanded"):
            parse(text)


def test_a_misspelt_preset_gets_the_nearest_name():
    with pytest.raises(InputError, match="Did you mean 'warehouse'"):
        load_site("wharehouse")


@pytest.mark.parametrize(
    ("text", "seconds"),
    [("500ms", 0.5), ("10s", 10), ("1.5 min", 90), ("2H", 7200), ("3d", 259200)],
)
def test_a_duration_is_read_in_its_unit(text, seconds):
    assert parse_duration(text) == seconds


def test_a_faster_pace_keeps_the_sleeps_in_steps_and_a_slower_one_keeps_them_in_seconds():
    site = parse(HALL + "sleep: {max: 20s}")
    assert site.setup.longest.tolist() == site.at_pace(0.1).setup.longest.tolist() == [19] * 3
    assert site.at_pace(4).setup.longest.tolist() == [4] * 3
    with pytest.raises(InputError, match="longer than the site's maximum sleep"):
        site.at_pace(30)
