"""The dashboard and the API's page, in headless Chromium."""

import csv
import json
import re
import signal

import pytest
from PIL import Image
from playwright.sync_api import expect

from tests.released.live import served
from tests.support.client import Client
from tests.support.commands import finish, start
from tests.support.floors import FLAT
from tests.support.history import empty_database, store_track
from tests.support.sites import BLUE, CARTS, RED, STORE, site_with, write_site
from tests.support.tools import wait_for

MARKUP = "<img src=x onerror=alert(1)>"
TOKEN = "a-token-for-the-test"
YARD = {
    "id": "yard",
    "space": {"kind": "grid", "x": [0.5, 7.5], "y": [0.5, 5.5]},
    "motion": {"kind": "gaussian", "sigma": 1},
    "motes": [{"id": f"m{x}{y}", "at": [x, y]} for x in (1, 4, 7) for y in (1, 5)],
    "zones": [{"name": MARKUP, "x": [0, 8], "y": [0, 6]}],
    "policy": {"kind": "duty", "period": 3},
}


def sees_change(page, selector, attribute):
    """Waits for one value of the attribute, then for another."""
    read = "([selector, name]) => document.querySelector(selector)?.getAttribute(name)"
    first = wait_for(lambda: page.evaluate(read, [selector, attribute]), selector)
    wait_for(lambda: page.evaluate(read, [selector, attribute]) != first, f"{selector} to change")


def is_painted(page, canvas):
    pixels = "c.getContext('2d').getImageData(0, 0, c.width, c.height).data"
    return page.locator(canvas).evaluate(f"c => {pixels}.some(Boolean)")


def downloaded(page, name):
    with page.expect_download() as download:
        page.get_by_role("button", name=f"Download as {name}").last.press("Enter")
    return download.value.path().read_text()


@pytest.fixture
def demo(tmp_path):
    site = write_site(tmp_path, **YARD, display={"name": MARKUP})
    process = start("motewatch-sim", "demo", site, "--step", "250ms")
    try:
        yield re.search(r"dashboard is at (\S+)", process.stdout.readline())[1]
    finally:
        process.send_signal(signal.SIGINT)
        finish(process)


def test_the_demo_is_shown_live_and_played_back_and_names_stay_text(demo, page):
    assert "default-src 'self'" in page.goto(demo).headers["content-security-policy"]

    expect(page.locator("#headline")).to_have_text(f"Tracking · {MARKUP}")
    expect(page.locator("#since")).to_have_text(re.compile(r"^since \d+:\d\d"))
    expect(page.locator("#visits tr").first).to_contain_text(re.compile(r"^<img .* s so far$"))
    expect(page.get_by_role("link", name="Edit site")).to_be_hidden()
    expect(page.locator("#map .truth")).to_be_visible()
    sees_change(page, "#map .estimate", "style")
    for state in ("awake", "asleep", "awake"):
        page.wait_for_selector(f"#map [data-mote=m11][data-state={state}]")
    assert is_painted(page, "canvas.belief")
    expect(page.locator("#saved")).to_have_text(re.compile(r"^[3-7]\d\.\d%$"))
    expect(page.locator("#error")).to_have_text(re.compile(r"^\d\.\d\d m$"))
    expect(page.locator("#motes tr")).to_have_count(6)
    expect(page.locator("#life")).to_have_text(re.compile(r"^[\d.]+ days$"))
    expect(page.locator("#looks")).to_be_hidden()
    page.wait_for_selector("#map .trail path:nth-child(8)", state="attached")
    overview = page.evaluate("fetch('api/v1/sites/yard/overview').then(r => r.json())")
    lives = {mote["id"]: mote["battery_life"] for mote in overview["motes"] if mote["wakes"] > 1}
    assert lives[overview["first_to_run_out"]] == min(lives.values())

    page.get_by_role("button", name="Play the track").press("Enter")
    expect(page.locator("#play")).to_be_focused()
    expect(page.locator("#play")).to_have_text("Play")  # It has played to the end.
    last = int(page.input_value("#scrub"))
    assert last == int(page.get_attribute("#scrub", "max")) > 2
    rows = list(csv.DictReader(downloaded(page, "CSV").splitlines()))
    for key, row in [("End", rows[last]), ("Home", rows[0]), ("ArrowRight", rows[1])]:
        page.press("#scrub", key)
        shown = re.search(r"x (\S+) m, y (\S+) m", page.text_content("#whereabouts")).groups()
        assert [*map(float, shown)] == pytest.approx([float(row["x"]), float(row["y"])], abs=0.051)

    page.press("#scrub", "End")  # The first points come before the zone is decided.
    assert rows[last]["zone"] == MARKUP
    for place in ("#site-name", "#map .zone-name", "#whereabouts", "#zone-times"):
        expect(page.locator(place)).to_contain_text(MARKUP)
    expect(page.locator("img:not([src='static/icon.svg'])")).to_have_count(0)
    page.press("#scrub", "Escape")
    expect(page.locator("#headline")).to_have_text(f"Tracking · {MARKUP}")

    page.get_by_role("link", name="API").click()
    page.get_by_text("/api/v1/sites/{site}/estimate", exact=True).click()
    expect(page.locator(".responses-wrapper")).to_contain_text('"zone": "Packing"')
    assert page.complaints == []


@pytest.fixture
def guarded(serve, tmp_path):
    """A controller with a token and three sites, the first with an image and stored tracks."""
    plan = Image.new("RGB", (60, 80), "white")
    plan.paste("red", (35, 5, 45, 15))
    plan.save(tmp_path / "plan.png")
    # x runs down the image and y to the left, so the red square is at (1, 2).
    image = {"file": "plan.png", "top_left": [0, 6], "top_right": [0, 0], "bottom_left": [8, 6]}
    display = {"image": image, "origin": {"latitude": 52, "longitude": 4}}
    motes = [{"id": "red", "at": [1, 2]}, {"id": "far", "at": [7, 5]}]
    rooms = {"space": FLAT, "motion": {"kind": "doors", "move": 0.2}, "motes": motes[:1]}
    sites = [
        write_site(tmp_path, **YARD | {"motes": motes}, display=display),
        write_site(tmp_path, id="flat", **rooms),
        write_site(tmp_path, zones=[{"name": MARKUP, "x": [0, 8]}]),
    ]
    url = f"sqlite:///{tmp_path}/history.db"
    database = empty_database(url)
    for track in range(7):
        store_track(database, track, [10 * track, 10 * track + 1], site="yard", y=[0, 0])
    database.dispose()
    return serve(*sites, "--edit", "--step", "300ms", "--db", url, env={"MOTEWATCH_TOKEN": TOKEN})


def test_a_phone_signs_in_sees_every_kind_of_site_and_outlasts_a_restart(guarded, page, tmp_path):
    page.set_viewport_size({"width": 360, "height": 740})
    page.goto(guarded.url)
    expect(page.get_by_label("Token")).to_be_focused()
    page.keyboard.type("wrong\n")
    expect(page.locator("#token-problem")).to_contain_text("does not accept")
    page.keyboard.type(f"{TOKEN}\n")
    expect(page.locator("#headline")).to_have_text("Waiting for the motes")

    colour_under_mote = """mote => {
        const canvas = document.querySelector("canvas.backdrop");
        const {e, f} = mote.transform.baseVal[0].matrix;
        return [...canvas.getContext("2d").getImageData(e, f, 1, 1).data];
    }"""
    red = page.locator("#map [data-mote=red]")
    wait_for(lambda: red.evaluate(colour_under_mote) == [255, 0, 0, 255], "the image in its place")
    expect(page.locator("#tracks li")).to_have_count(5)
    page.get_by_role("button", name="Show older").click()
    expect(page.locator("#tracks li")).to_have_count(7)
    first = json.loads(downloaded(page, "GeoJSON"))["features"][0]
    assert first["geometry"]["coordinates"] == [4, 52]

    link = page.get_by_role("link", name="Edit site")
    expect(link).to_have_attribute("href", "edit?site=yard")
    page.evaluate("window.samePage = true")
    text = (file := tmp_path / "yard.yaml").read_text()
    file.write_text(text.replace("far", MARKUP))
    guarded.process.send_signal(signal.SIGHUP)
    expect(page.locator("#file-problem")).to_contain_text(MARKUP)
    file.write_text(text.replace("far", "further"))
    Image.new("RGB", (60, 80), "blue").save(tmp_path / "plan.png")
    guarded.process.send_signal(signal.SIGHUP)
    expect(page.locator("#map [data-mote=further]")).to_be_visible()
    wait_for(lambda: red.evaluate(colour_under_mote) == [0, 0, 255, 255], "the new image")
    expect(page.locator("#file-problem")).to_be_hidden()
    assert page.evaluate("window.samePage")

    for site, mote, drawn in [("flat", "red", ".room"), ("corridor", "b", ".estimate-line")]:
        page.get_by_label("Site", exact=True).select_option(site)
        page.wait_for_selector(f"#map {drawn}", state="attached")
        with Client(guarded.broker) as client:
            client.report(site, mote, seq=1, value=8.0)
        wait_for(lambda: is_painted(page, "canvas.belief"), "the belief")
        assert page.evaluate("document.documentElement.scrollWidth") == 360
    expect(page.locator("#map .zone-name")).to_have_text(MARKUP)
    page.wait_for_selector("#map [data-mote=b][data-state=overdue]")
    expect(page.locator("#warnings")).to_contain_text(re.compile(r"Overdue: (a, )?b"))

    guarded.stop()
    expect(page.locator("#cut-off")).to_contain_text("Reconnecting")
    guarded.start()
    expect(page.locator("#connection")).to_have_text("Live")
    expect(page.locator("#cut-off")).to_be_hidden()

    def in_trouble(route):
        overview = route.fetch().json()
        overview["estimate"]["searching"] = True
        for mote, life in zip(overview["motes"], [None, 9e6, 7200], strict=True):
            mote |= {"battery_life": life, "disagrees": mote["id"] == "c"}
        route.fulfill(json=overview)

    page.route("**/overview*", in_trouble)
    expect(page.locator("#headline")).to_have_text("Searching for the object")
    expect(page.locator("#map [data-disagrees=true]")).to_have_attribute("data-mote", "c")
    expect(page.locator("#motes th")).to_have_text(["cdisagrees", "b", "a"])
    page.unroute_all(behavior="ignoreErrors")

    def at_rest(route):
        overview = route.fetch().json()
        overview["estimate"] |= {"present": True, "searching": False, "moving": False}
        overview["estimate"] |= {"position": [4], "uncertainty": 1, "zone": "Goods in"}
        overview["policy"]["battery_life"] = 180 * 86400
        a, b, c = overview["motes"]
        a |= {"state": "asleep", "look": {"every": 2.5}, "battery_life": 200 * 86400}
        b |= {"state": "asleep", "battery_life": 300 * 86400}
        c |= {"hears_replies": False}
        route.fulfill(json=overview | {"first_to_run_out": "a"})

    page.route("**/overview*", at_rest)
    expect(page.locator("#headline")).to_have_text("At rest · Goods in")
    expect(page.locator("#life")).to_have_text("200 days")
    expect(page.locator("#life-note")).to_contain_text(re.compile("Mote a, .* 180 days"))
    expect(page.locator("#map [data-state=looking]")).to_have_attribute("data-mote", "a")
    expect(page.locator("#motes tr").first).to_contain_text("looks every 2.5 s")
    expect(page.locator("#legend")).to_contain_text("Looking")
    expect(page.locator("#warnings")).to_contain_text("Hearing no replies: c")
    assert page.evaluate("document.documentElement.scrollWidth") == 360
    page.unroute_all(behavior="ignoreErrors")


def test_objects_are_mapped_searched_followed_and_played_back(page, mosquitto, tmp_path):
    objects = [CARTS[0], CARTS[1] | {"name": MARKUP}, {"id": "keys", "tag": "irk:9f3c"}]
    zones = [
        {"name": "West", "x": [0, 8], "y": [0, 8]},
        {"name": "East", "x": [8, 16], "y": [0, 8]},
    ]
    changes = {"objects": objects, "zones": zones, "step": "250ms", "policy": {"kind": "awake"}}
    url = f"sqlite:///{tmp_path}/history.db"
    database = empty_database(url)
    rest = {"y": [1, 1], "steps": [1, 40], "zone": ["West", "East"]}
    store_track(database, 1, [0, 0.25], "store", whose="keys", **rest)
    database.dispose()

    with served([site_with(**STORE | changes)], tmp_path, url, mosquitto.url) as visitor:
        for name, at in (("red", [2, 2]), ("blue", [14, 6])):
            visitor.mqtt.publish(
                "motewatch/store/presence", {"present": True, "object": name, "at": at}
            )
        page.goto(str(visitor.http.base_url))
        expect(page.locator("#headline")).to_have_text(re.compile("^red · .* · West$"))
        expect(page.locator("#present")).to_have_text("2 of 3 present")
        expect(page.locator("#map .zone.current")).to_have_attribute("data-zone", "West")
        expect(page.locator("#map .object:visible")).to_have_count(2)

        # The mark may be gliding, and would be gone from where a pointer was aimed.
        page.dispatch_event("#map [data-object=blue] circle", "click")
        expect(page.locator("#headline")).to_have_text(
            re.compile(f"^{re.escape(MARKUP)} · .* · East$")
        )
        expect(page.locator("#tracks b")).to_have_text([MARKUP])
        assert is_painted(page, "canvas.belief")
        overview = visitor.get("store/overview", object="blue")
        assert [each["id"] for each in overview["objects"]] == ["red", "blue"]
        for name, side in (("red", -1), ("blue", 1)):
            belief = visitor.get(f"store/objects/{name}/belief")
            x = sum(w * at[0] for w, at in zip(belief["weights"], belief["points"], strict=True))
            assert side * (x - 8) > 0
        assert visitor.get("store/estimate")["object"] == "red"
        assert [each["tag"] for each in visitor.items("store/objects")] == [RED, BLUE, "irk:9f3c"]
        assert visitor.http.get("/api/v1/sites/store/objects/green").status_code == 404
        with visitor.http.stream("GET", "/api/v1/sites/store/events") as stream:
            first = re.findall(r'event: (\w+)\n.*"object":"(\w+)"', next(stream.iter_text()))
        assert first[:4] == [("estimate", "red"), *(("object", it["id"]) for it in objects)]

        for words, shown in [("aabbcc000001", ["red"]), ("EAST", ["blue"]), ("9f3", ["keys"])]:
            page.fill("#search", words)
            rows = page.locator("#object-list button:visible")
            assert [row.get_attribute("data-object") for row in rows.all()] == shown
        rows.press("Enter")
        expect(page.locator("#tracks b")).to_have_text(["keys"])
        page.get_by_role("button", name="Play the track").click()
        expect(page.locator("#scrub")).to_have_attribute("max", "40")
        expect(page.locator("#zone-times li").first).to_have_text("East10 s")
        page.check("#all-tracks")
        expect(page.locator("#tracks li")).to_have_count(3)

        visitor.report("store", "m0", 1, None, values={RED: -65, MARKUP: -70})
        page.get_by_text("Other tags lately heard").click()
        expect(page.locator("#passers-by code")).to_have_text([MARKUP])
        assert "onerror" not in visitor.http.get("/metrics").text
        east = page.locator("#visits tr", has_text=f"{MARKUP}East").first
        expect(east).to_contain_text("so far")
        page.route(
            re.compile(r"/visits(\?|$)"), lambda route: route.fulfill(json={"items": []})
        )  # Events alone.
        visitor.mqtt.publish("motewatch/store/presence", {"present": False, "object": "blue"})
        expect(east).to_have_text(re.compile(r"\d (s|min)$"))
        expect(page.locator("#notices")).to_contain_text(f"{MARKUP}: The track closed")
        expect(page.locator("img:not([src='static/icon.svg'])")).to_have_count(0)
        assert page.complaints == []

        page.route(
            re.compile(r"/api/v1/sites(\?|$)"), lambda route: route.fulfill(json={"items": []})
        )
        page.route(re.compile(r"/api/v1/editor(\?|$)"), lambda route: route.fulfill(status=404))
        page.reload()
        expect(page.locator("#cut-off")).to_contain_text("serves no site")
        page.route("**/edit", lambda route: route.fulfill(body="The editor"))
        page.route(re.compile(r"/api/v1/editor(\?|$)"), lambda route: route.fulfill(json={}))
        page.wait_for_url("**/edit")
