"""From an empty folder to a zone event, in headless Chromium, with simulated motes.

With SCREENSHOTS naming a folder, a picture of each step is saved there.
"""

import json
import math
import os
import re
from pathlib import Path

import pytest
from playwright.sync_api import expect

from controller.sites.site import load_site
from controller.sites.spots import LEAST_SPOTS
from tests.support.client import Client
from tests.support.tools import wait_for
from tests.support.workshop import (
    CART,
    DEPTH,
    GATEWAY,
    MARGIN,
    MOTES,
    PHONE,
    WIDTH,
    draw_plan,
    motes_at_work,
)

STEP = 0.1
PHONE_SIZE = {"viewport": {"width": 390, "height": 720}, "has_touch": True, "is_mobile": True}
MARKUP = "<img src=x onerror=alert(1)>"
EVENTS = "motewatch/shop/event"


class Hands:
    """Points at the plan in the workshop's own metres, going by the outline that is drawn on it."""

    def __init__(self, page, low=(0, 0), high=(WIDTH, DEPTH)):
        self.page, self._low, self._high = page, low, high

    def pixel(self, x, y):
        left, top, right, bottom = self.page.evaluate(
            """() => {
                const box = document.querySelector("#map .bounds").getBBox();
                const frame = document.querySelector("#map > svg").getBoundingClientRect();
                const [x, y] = [frame.left + box.x, frame.top + box.y];
                return [x, y, x + box.width, y + box.height];
            }"""
        )
        (x0, y0), (x1, y1) = self._low, self._high
        across, up = (x - x0) / (x1 - x0), (y - y0) / (y1 - y0)
        return left + across * (right - left), bottom - up * (bottom - top)

    def place_of(self, selector):
        (x0, y0), (x1, y1) = self.pixel(0, 0), self.pixel(1, 1)
        x, y = self.page.evaluate(
            """selector => {
                const box = document.querySelector(selector).getBoundingClientRect();
                return [box.x + box.width / 2, box.y + box.height / 2];
            }""",
            selector,
        )
        return (x - x0) / (x1 - x0), (y - y0) / (y1 - y0)

    def click(self, *at):
        self.page.mouse.click(*self.pixel(*at))

    def tap(self, *at):
        self.page.touchscreen.tap(*self.pixel(*at))

    def drag(self, start, end):
        start, end, mouse = self.pixel(*start), self.pixel(*end), self.page.mouse
        mouse.move(*start)
        mouse.down()
        mouse.move(*end, steps=3)
        mouse.up()


def press(page, name):
    page.get_by_role("button", name=name, exact=True).click()


def enter(page, label, text):
    page.get_by_label(label, exact=True).fill(text)
    page.keyboard.press("Enter")


def picture(page, name):
    if folder := os.environ.get("SCREENSHOTS"):
        page.screenshot(path=Path(folder) / f"{name}.png", full_page=True)


def mistype_the_size(page):
    page.get_by_label("Width, m").fill("twelve")
    press(page, "Next")
    expect(page.locator("#problems")).to_have_text("Width, m: Give a number from 1 to 2000.")
    for width in ("2000", "12.1"):
        enter(page, "Width, m", width)
    expect(page.get_by_label("Width, m")).to_have_value("12")


def load_the_plan(page, plan):
    enter(page, "Name", "Workshop")
    with page.expect_file_chooser() as chooser:
        press(page, "Load a picture")
    chooser.value.set_files(plan)
    expect(page.locator("#hint")).to_contain_text("whose length you know")
    press(page, "Next")
    expect(page.locator("#problems")).to_have_text("Give one known length on the picture first.")
    whole = Hands(page, (-MARGIN, -MARGIN), (WIDTH + MARGIN, DEPTH + MARGIN))
    whole.click(0, 3.5)
    whole.click(WIDTH, 3.5)
    picture(page, "1-floor")
    enter(page, "Known length, m", f"{WIDTH},0")
    whole.drag((-MARGIN, -MARGIN), (0, 0))
    Hands(page, (0, 0), (WIDTH + MARGIN, DEPTH + MARGIN)).drag(
        (WIDTH + MARGIN, DEPTH + MARGIN), (WIDTH, DEPTH)
    )
    assert float(page.get_by_label("Width, m").input_value()) == pytest.approx(WIDTH, abs=0.1)
    assert float(page.get_by_label("Depth, m").input_value()) == pytest.approx(DEPTH, abs=0.1)


def place_the_motes(page):
    expect(page.locator("li", has_text="shelf")).to_contain_text(
        re.compile(r"ESPresense · -\d+ dBm")
    )
    for name, at in (MOTES | {"shelf": GATEWAY["at"]}).items():
        press(page, f"Place {name}")
        if name == "desk":
            picture(page, "2-motes")
        Hands(page).click(*at)


def draw(page):
    hands = Hands(page)
    hands.drag((8, 0), (WIDTH, DEPTH))
    page.keyboard.type("Office")
    for corner in [(0, 0), (4, 0), (4, 2), (2.5, 4), (0, 4), (0, 0)]:
        hands.click(*corner)
    enter(page, "Zone's name", "Goods in")
    press(page, "Wall")
    hands.drag((8, 0), (8, DEPTH))
    press(page, "Door")
    hands.click(8, 3)
    press(page, "Wall")
    hands.drag((5, 5), (5, DEPTH))
    press(page, "Door")
    hands.click(5, 6)
    press(page, "Remove Wall 2")
    press(page, "Entrance")
    hands.click(0.3, 2)
    press(page, "Goods in")
    picture(page, "3-zones")


def pick_the_tag(page):
    expect(page.get_by_role("button", name=f"Track {PHONE}")).to_be_visible()
    press(page, "Save and go on")
    expect(page.locator("#problems")).to_contain_text("Choose at least one to track.")
    press(page, f"Track {CART}")
    page.keyboard.type("Red cart")
    picture(page, "4-tags")


def survey(phone, hand):
    phone.get_by_role("button", name="Start the survey").tap()
    hands = Hands(phone)
    for done in range(LEAST_SPOTS):
        expect(phone.locator("#spot-count")).to_contain_text(f"{done} of about")
        phone.evaluate("scrollTo(0, 0)")
        hand.put_cart(*(at := hands.place_of(".suggested circle")))
        hands.tap(*at)
        measure = phone.get_by_role("button", name="Measure here")
        expect(measure).to_be_in_viewport()
        expect(phone.locator(".hears", has_text="dBm")).to_have_count(len(MOTES) + 1)
        picture(phone, "5-survey")
        measure.tap()
    expect(phone.locator("#spot-count")).to_contain_text(f"{LEAST_SPOTS} ")
    assert phone.evaluate("document.documentElement.scrollWidth") == 390


def sleeps_given(client):
    """In steps, from now on."""
    seen = len(client.messages)
    return lambda: [
        json.loads(message.payload)["sleep_ms"] / 1000 / STEP
        for message in client.messages[seen:]
        if message.topic.endswith("/sleep")
    ]


def test_a_newcomer_gets_from_an_empty_folder_to_a_zone_event(
    serve, new_page, tmp_path, tmp_path_factory
):
    controller = serve("--edit", "--step", f"{STEP}s")
    page, phone = new_page(viewport={"width": 1280, "height": 760}), new_page(**PHONE_SIZE)
    with motes_at_work(controller.broker, STEP) as hand, Client(controller.broker) as client:
        page.goto(controller.url)
        phone.goto(controller.url)
        mistype_the_size(page)
        load_the_plan(page, draw_plan(tmp_path_factory.mktemp("downloads") / "plan.png"))
        for step in (place_the_motes, draw, pick_the_tag):
            press(page, "Next")
            step(page)
        press(page, "Save and go on")
        expect(page.locator("#step-title")).to_have_text("The survey")

        expect(phone.locator("#site-name")).to_have_text("Workshop")
        phone.get_by_role("button", name="Survey").tap()
        survey(phone, hand)
        phone.close()
        sleeps = sleeps_given(client)
        wait_for(lambda: max(sleeps(), default=0) > 2, "the motes to sleep again")

        press(page, "Next")
        assert float(page.locator("#expected").inner_text().removesuffix(" m")) < 1.5
        page.get_by_label("To last").select_option("7 days")
        expect(page.locator("#outlook")).to_contain_text("the weakest battery lasts")
        picture(page, "6-finish")
        press(page, "Save and go live")
        page.get_by_role("link", name="Open the dashboard").click()

        hand.put_cart(1.5, 1.5)
        expect(page.locator("#headline")).to_contain_text("Goods in")
        earlier = len(client.payloads(EVENTS))
        hand.put_cart(10.5, 2)
        expect(page.locator("#headline")).to_contain_text("Office")
        picture(page, "7-dashboard")

        def events():
            said = map(json.loads, client.payloads(EVENTS)[earlier:])
            return [(event["kind"], event["object"], event["zone"]) for event in said]

        wait_for(lambda: ("enter", "red-cart", "Office") in events(), "the event")
        assert ("leave", "red-cart", "Goods in") in events()

    site = load_site(tmp_path / "site.yaml")
    places = site.setup.model.mote_positions - site.setup.model.space.low
    assert max(map(math.dist, places, [*MOTES.values(), GATEWAY["at"]])) < 0.15
    assert site.file.motion.sigma == 0.8
    assert len(site.file.space.doors) == 1
    assert site.file.policy.battery_life == 7 * 86400
    assert site.file.sensing.exponent == pytest.approx(3.1, abs=0.5)
    assert page.complaints == phone.complaints == []


BY_HAND = """\
# Measured by tape, from the north-west corner.
id: yard
space: {kind: grid, x: [0.5, 11.5], y: [0.5, 6.5]}
motion: {kind: gaussian, sigma: 1}   # a forklift's pace
sensing: {kind: rssi}
motes:
  - {id: gate, at: [1, 1]}    # under the lamp
  - {id: shed, at: [10, 6]}
policy: {kind: duty, period: 3}
"""


def test_a_file_written_by_hand_is_edited_with_a_token_and_nobodys_work_is_lost(
    serve, page, tmp_path
):
    (file := tmp_path / "yard.yaml").write_text(BY_HAND)
    controller = serve(file.name, "--edit", env={"MOTEWATCH_TOKEN": "a-token-for-the-test"})
    page.goto(controller.url)
    enter(page, "Token", "a-token-for-the-test")
    page.get_by_role("link", name="Edit site").click()
    hands = Hands(page)
    press(page, "Motes")
    hands.drag((1, 1), (3, 2))
    press(page, "Zones")
    for corner in [(5, 1), (9, 5), (9, 1), (5, 5), (5, 1)]:
        hands.click(*corner)
    enter(page, "Zone's name", MARKUP)
    press(page, "Save")
    expect(page.locator("#problems")).to_contain_text(f"Zone “{MARKUP}”, outline: crosses")
    assert file.read_text() == BY_HAND

    hands.drag((9, 5), (7, 0.5))
    file.write_text(theirs := BY_HAND.replace("period: 3}", "period: 5}  # winter"))
    press(page, "Save")
    expect(page.locator("#problems")).to_contain_text("changed by someone else meanwhile")
    assert file.read_text() == theirs

    press(page, "Save")
    expect(page.locator("#saving")).to_have_text("Saved in yard.yaml")
    assert set(theirs.splitlines()) - set(file.read_text().splitlines()) == {
        "  - {id: gate, at: [1, 1]}    # under the lamp"
    }
    assert "# under the lamp" in file.read_text()
    assert (tmp_path / "yard.yaml.1.bak").read_text() == theirs
    controller.http.headers["Authorization"] = "Bearer a-token-for-the-test"
    live = controller.get("/sites/yard")
    assert [zone["name"] for zone in live["zones"]] == [MARKUP]
    assert live["motes"][0]["position"] == pytest.approx([3, 2], abs=0.05)
