"""Who may edit, what they may send, and the survey's hold on the motes."""

import io
import json
from contextlib import contextmanager

import httpx
import pytest
from PIL import Image

from controller.live.site_files import SiteFiles
from controller.service import running
from controller.sites.images import MOST_BYTES
from controller.sites.site import load_site
from controller.sites.spots import read_spots, survey_path
from controller.sites.spots.survey_file import read_survey
from controller.web.editor import file_routes, survey_routes
from tests.support.client import Client
from tests.support.commands import settings_in
from tests.support.sites import BLUE, CARTS, RED, STORE, write_site
from tests.support.tools import wait_for

TOKEN = "a-token-for-the-test"
FILE = "/editor/files/0"
PIR = {"id": "pir", "at": [8, 4], "topic": "hall/pir", "sensing": {"kind": "binary", "range": 3}}
ROUTES = [
    (method, "/editor" + route.path.format(number=0, time=1))
    for router in (file_routes.router, survey_routes.router)
    for route in router.routes
    for method in route.methods
]


@contextmanager
def editing(folder, step=None, **settings):
    sections = {"objects": CARTS, "policy": {"kind": "asleep"}, "motes": [*STORE["motes"], PIR]}
    path = write_site(folder, **STORE | sections)
    files = SiteFiles.named([str(path)], lambda site: site.at_pace(step), True)
    with (
        running(files, settings_in(folder, **{"edit": True} | settings)) as service,
        httpx.Client(base_url=f"{service.url}/api/v1", timeout=60, trust_env=False) as http,
    ):
        http.path, http.broker = path, str(service.broker)
        yield http


@pytest.fixture(scope="module")
def editor(tmp_path_factory):
    with editing(tmp_path_factory.mktemp("editor"), step=0.05) as http:
        yield http


def png():
    Image.new("RGB", (4, 3)).save(content := io.BytesIO(), "PNG")
    return content.getvalue()


def test_editing_is_off_unless_asked_for(tmp_path):
    with editing(tmp_path, edit=False) as http:
        assert http.get("/sites/store").is_success
        assert {http.request(*route).status_code for route in ROUTES} == {404}


@pytest.mark.parametrize(
    "headers",
    [
        {"Origin": "https://elsewhere.example"},
        {"Origin": "http://127.0.0.1:1"},
        {"Origin": "null"},
        {"Sec-Fetch-Site": "cross-site"},
        {"Sec-Fetch-Site": "same-site"},
        {"Host": "rebound.example", "Origin": "http://rebound.example"},
        {"Host": "localhost.rebound.example"},
        {"Host": "127.0.0.1.rebound.example:8000"},
        {"Host": "rebound.example@localhost"},
        {"X-Forwarded-For": "192.0.2.1"},
    ],
    ids=json.dumps,
)
def test_without_a_token_no_route_answers_another_sites_page(editor, headers):
    assert {editor.request(*route, headers=headers).status_code for route in ROUTES} == {403}


@pytest.mark.parametrize("host", ["localhost:8000", "LOCALHOST", "127.0.0.1:9000", "[::1]:8000"])
def test_its_own_page_gets_in_under_any_name_for_loopback(editor, host):
    assert editor.get("/editor", headers={"Host": host, "Origin": f"http://{host}"}).is_success


def test_with_a_token_every_route_needs_it_and_any_name_will_do(tmp_path):
    with editing(tmp_path, token=TOKEN) as http:
        assert {http.request(*route).status_code for route in ROUTES} == {401}
        http.headers.update({"Authorization": f"Bearer {TOKEN}", "Host": "pi.lan:8000"})
        assert http.get("/editor", headers={"Origin": "http://pi.lan:8000"}).is_success
        assert http.get("/editor", headers={"Origin": "http://nas.lan"}).status_code == 403


def test_an_upload_is_named_by_its_content_alone(editor):
    named = {"Content-Disposition": 'attachment; filename="../store.yaml"'}
    first = editor.post(f"{FILE}/image?name=../x.html", content=png(), headers=named).json()
    assert first == editor.post(f"{FILE}/image", content=png()).json()
    assert editor.path.with_name(first["file"]).read_bytes() == png()
    assert first["file"].endswith(".png")


@pytest.mark.parametrize(
    "content", [b"", b"<svg><script>alert(1)</script></svg>", b"<html>", png()[:40]]
)
def test_nothing_but_a_whole_image_is_kept(editor, content):
    before = set(editor.path.parent.glob("plan-*"))
    answer = editor.post(f"{FILE}/image", content=content, headers={"Content-Type": "image/png"})
    assert answer.status_code == 422
    assert "is not a whole PNG" in answer.json()["detail"]
    assert set(editor.path.parent.glob("plan-*")) == before


@pytest.mark.parametrize("route", [("POST", f"{FILE}/image"), ("PUT", FILE)])
@pytest.mark.parametrize("length_stated", [True, False])
def test_a_request_over_the_limit_is_refused(editor, route, length_stated):
    content = b" " * (MOST_BYTES + 1)
    answer = editor.request(*route, content=content if length_stated else iter([content]))
    assert (answer.status_code, answer.json()["detail"]) == (
        413,
        "That is over the limit of 20 MB.",
    )


@pytest.mark.parametrize("route", [("PUT", FILE), ("POST", f"{FILE}/fit")])
@pytest.mark.parametrize(
    "spelt",
    [
        lambda file: {"display": {"image": {"file": file}}},
        lambda file: {" Display": {"IMAGE": {"File ": file}}},
        lambda file: {"<<": [{"display": {"image": {"file": file}}}]},
    ],
    ids=["plainly", "in another case", "through a merge"],
)
def test_a_draft_cannot_have_another_file_served(editor, tmp_path, route, spelt):
    (private := tmp_path / "private.png").write_bytes(png())
    opened = editor.get(FILE).json()
    answer = editor.request(*route, json=opened | {"site": opened["site"] | spelt(str(private))})
    assert "must be the one that the file names" in answer.json()["detail"]
    assert editor.get(FILE).json() == opened


def test_a_save_warns_of_a_part_that_has_no_door(editor):
    opened = editor.get(FILE).json()
    opened["site"]["space"]["walls"] = [[[14, 0], [14, 8]]]
    notes = editor.put(FILE, json=opened).json()["notes"]
    assert notes == [
        "Nothing can get to 16 cells at x 14.5 to 15.5, y 0.5 to 7.5. Is a door missing?"
    ]


def test_a_file_that_is_broken_on_disk_is_named_and_one_of_comments_alone_is_new(editor):
    sound, stamps = editor.path.read_text(), set()

    def opened(text):
        editor.path.write_text(text)
        stamps.add(editor.get("/editor").json()["files"][0]["stamp"])
        return editor.get(FILE).json()

    try:
        assert "line 1: is not valid YAML" in opened("zones: [{")["detail"]
        assert "Did you mean 'policy'?\nMend" in opened(sound.replace("policy", "polcy"))["detail"]
        assert opened("\n") == {"version": None, "site": None}
        comments = opened("# To do\n")
        assert comments["version"]
        assert comments["site"] is None
    finally:
        assert opened(sound)["site"]["id"] == "store"
    assert len(stamps) == 5


def test_too_few_spots_and_too_long_a_life_are_answers_and_not_failed_requests(editor):
    draft = {"site": editor.get(FILE).json()["site"], "life": "90y"}
    fit, outlook = (editor.post(f"{FILE}/{route}", json=draft) for route in ("fit", "outlook"))
    assert "and there are 0" in fit.raise_for_status().json()["problem"]
    assert "life cannot be met" in outlook.raise_for_status().json()["problem"]


def test_a_board_for_motion_sensors_is_warned_of_on_receivers(editor):
    site = editor.get(FILE).json()["site"] | {
        "objects": [],
        "policy": {"kind": "duty", "period": 3},
    }
    answer = editor.post(f"{FILE}/outlook", json={"site": site, "board": "esp32-pir"}).json()
    assert ["the site has rssi motes" in warning for warning in answer["warnings"]] == [True]


class Mote:
    def __init__(self, client, name):
        self._client, self._name, self._seq = client, name, 1

    def sleep_after(self, values):
        self._seq += 1
        base = f"motewatch/store/mote/{self._name}"
        self._client.publish(f"{base}/reading", {"seq": self._seq, "values": values})

        def replies():
            said = map(json.loads, self._client.payloads(f"{base}/sleep"))
            return [reply["sleep_ms"] for reply in said if reply["seq"] == self._seq]

        return wait_for(replies, "a reply")[0]

    def is_kept_awake(self):
        return self.sleep_after({RED: -70}) <= 100


def test_motes_stay_awake_while_any_page_asks_and_not_after_the_last_is_cut_off(editor):
    def ask(page, awake):
        editor.put(f"{FILE}/survey/awake", json={"page": page, "awake": awake}).raise_for_status()

    with Client(editor.broker) as client:
        mote = Mote(client, "m0")
        wait_for(lambda: not mote.is_kept_awake(), "the site's own policy")
        ask("laptop", True)
        ask("phone", True)
        ask("laptop", False)
        assert mote.is_kept_awake()
        wait_for(lambda: not mote.is_kept_awake(), "the phone's word to lapse")
        ask("phone", True)
        ask("phone", False)
        assert not mote.is_kept_awake()


def test_a_spot_keeps_the_chosen_tags_readings_and_one_that_nobody_hears_is_not_kept(editor):
    def measure(at, reads):
        editor.post(f"{FILE}/survey/spots", json={"at": at, "tag": BLUE.lower()}).raise_for_status()

        def is_over():
            for mote, values in reads.items():
                mote.sleep_after(values)
            return not editor.get(f"{FILE}/survey").json()["measuring"]

        wait_for(is_over, "the spot's end")
        return editor.get(f"{FILE}/survey").json()["problem"]

    with Client(editor.broker) as client:
        near, far = Mote(client, "m1"), Mote(client, "m2")
        assert measure([2, 6], {near: {RED: -80, BLUE: -55}, far: {RED: -60}}) is None
        assert "No mote heard the tag" in measure([9, 3], {near: {RED: -80}})
    (spot,) = read_spots(survey_path(editor.path), load_site(editor.path))
    assert (spot.at, spot.tag, spot.heard["m1"], spot.heard["m2"]) == ((2, 6), BLUE, -55, None)

    editor.delete(f"{FILE}/survey/spots/{spot.time}").raise_for_status()
    assert editor.get(f"{FILE}/survey/spots").json()["spots"] == []


def test_a_motion_sensor_that_holds_its_state_is_shown_and_counts_for_the_whole_spot(editor):
    def survey():
        return editor.get(f"{FILE}/survey").json()

    with Client(editor.broker) as client:
        client.publish(PIR["topic"], "ON")
        wait_for(lambda: survey()["motes"][-1]["value"] == 1, "its state to be shown")
        editor.post(f"{FILE}/survey/spots", json={"at": [8, 3], "tag": RED}).raise_for_status()
        wait_for(lambda: not survey()["measuring"], "the spot's end")
        client.publish(PIR["topic"], "OFF")
        wait_for(lambda: survey()["motes"][-1]["value"] == 0, "its next state")
    (spot,) = read_survey(survey_path(editor.path), load_site(editor.path))
    survey_path(editor.path).unlink()
    assert spot.times.max() - spot.times.min() >= 0.9 * survey()["length"]


@pytest.mark.parametrize(
    ("spot", "cause"),
    [
        ({"at": [40, 2], "tag": RED}, "outside the site"),
        ({"at": [4], "tag": RED}, "outside the site"),
        ({"at": [4, 2], "tag": "a stranger"}, "one of the site's tags"),
        ({"at": ["NaN", 2], "tag": RED}, "should be"),
    ],
)
def test_a_spot_that_makes_no_sense_is_refused(editor, spot, cause):
    answer = editor.post(f"{FILE}/survey/spots", json=spot)
    assert answer.status_code == 422
    assert cause in answer.json()["detail"]
