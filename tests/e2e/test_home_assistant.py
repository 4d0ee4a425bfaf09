"""What Home Assistant finds on the broker."""

import json
import re
import threading
from dataclasses import replace

import pytest

from controller.live.clock import SteadyClock
from controller.live.runner import Runner, new_engine
from controller.mqtt.access import broker_at
from controller.mqtt.home_assistant import HomeAssistant
from controller.tracking.records import Estimate, Outcome, Presence
from tests.support.client import Client
from tests.support.sites import CARTS, CORRIDOR, STORE, site_with, write_site
from tests.support.tools import wait_for

ODD_NAME = "Dock {{ 1 + 1 }} <b>é"
ZONES = [{"name": ODD_NAME, "x": [0, 2]}, {"name": "Far end", "x": [6, 8]}]
# The form that Home Assistant's manual gives for a discovery topic.
DISCOVERY = re.compile(
    r"homeassistant/(sensor|binary_sensor|device_tracker)/[\w-]+/[\w-]+/config", re.ASCII
)


class Observer(Client):
    """Follows the discovery messages as Home Assistant does."""

    def __init__(self, url):
        super().__init__(url, "#")

    def latest(self):
        return {message.topic: message.payload.decode() for message in list(self.messages)}

    def configs(self):
        return [json.loads(p) for t, p in self.latest().items() if DISCOVERY.fullmatch(t) and p]

    def shown(self):
        """Each entity's state, under its device's name and its own."""
        latest = self.latest()
        return {
            f"{config['device']['name']} {config['name']}": latest.get(config["state_topic"])
            if latest.get(config["availability_topic"]) == "online"
            else "unavailable"
            for config in self.configs()
        }

    def wait_to_show(self, expected):
        wait_for(lambda: expected.items() <= self.shown().items(), f"{expected}")


@pytest.fixture
def announce(mosquitto):
    """Starts announcers for sites at which nothing happens."""
    started = []

    def start(site, status=None):
        status = status or Runner(site, SteadyClock()).status
        broker = broker_at(mosquitto.url)
        started.append(HomeAssistant(site, broker, status, "homeassistant", lambda: True))
        started[-1].start()
        return started[-1]

    yield start
    for announcer in started:
        announcer.stop()


@pytest.mark.parametrize("kind", ["embedded", "mosquitto"])
def test_zone_presence_battery_and_health_follow_the_site(kind, request, serve, tmp_path):
    broker = request.getfixturevalue("mosquitto").url if kind == "mosquitto" else None
    still = {"kind": "random-walk", "moves": {-1: 0.001, 0: 0.998, 1: 0.001}}
    site = write_site(tmp_path, zones=ZONES, motion=still, display={"name": "Hall"})
    controller = serve(
        site, "--step", "200ms", "--policy", "awake", "--home-assistant", broker=broker
    )

    with Observer(controller.broker) as home:
        home.wait_to_show({"Hall Presence": "OFF", "Hall Zone": "None", "Hall c Battery": "None"})
        home.publish("motewatch/corridor/presence", {"present": True, "at": [1]})
        home.wait_to_show({"Hall Presence": "ON", "Hall Zone": ODD_NAME})
        home.publish("motewatch/corridor/presence", {"present": False})
        home.wait_to_show({"Hall Presence": "OFF", "Hall Zone": "None"})

        home.report("corridor", "a", 1, 0.5)
        home.wait_to_show(
            {"Hall a Battery": "100", "Hall a Health": "overdue", "Hall b Health": "never-seen"}
        )

        configs = home.configs()
        assert len({config["unique_id"] for config in configs}) == 2 + 2 * 3
        devices = {config["device"]["identifiers"][0] for config in configs}
        assert {config["device"].get("via_device") for config in configs} - {None} < devices
        if kind == "mosquitto":
            controller.stop()
            home.wait_to_show({"Hall Presence": "unavailable", "Hall a Battery": "unavailable"})


def test_the_zone_is_the_steady_one_and_changes_with_the_events(mosquitto, announce):
    zones = [{"name": "Near end", "x": [0, 2]}, {"name": "Far end", "x": [6, 8], "stay": "5s"}]
    still = {"kind": "random-walk", "moves": {-1: 0.001, 0: 0.998, 1: 0.001}}
    site = site_with(zones=zones, motion=still)
    engine, announcer = new_engine(site, 0.0), announce(site)
    topic, entered = "motewatch/corridor/home-assistant/zone", []

    with Observer(mosquitto.url) as home:
        # Its first call at the far end is too short to count.
        for time, at in enumerate([1] * 5 + [7] * 2 + [1] * 5 + [7] * 10):
            outcome = engine.handle(time, Presence(True, (at,)))
            announcer.notice(outcome)
            for event in outcome.zone_events:
                entered += [event.zone] * (event.kind == "enter")
            state = (engine.estimate.zone or "None").encode()
            wait_for(lambda state=state: home.payloads(topic)[-1:] == [state], f"{state}")
        shown = [state.decode() for state in home.payloads(topic) if state != b"None"]

    assert shown == entered
    assert shown.index("Far end") == len(shown) - 1


def test_nothing_is_announced_unless_asked_for(mosquitto, serve, tmp_path):
    with Observer(mosquitto.url) as home:
        serve(write_site(tmp_path), "--policy", "awake", broker=mosquitto.url)
        home.report("corridor", "a", 1, 0.5)
        assert [topic for topic in home.latest() if "assistant" in topic] == []


def test_all_is_said_again_at_its_birth_and_to_a_broker_that_forgot(mosquitto, announce):
    config = "homeassistant/sensor/motewatch_corridor/c_health/config"
    state = "motewatch/corridor/home-assistant/presence"
    with Observer(mosquitto.url) as home:
        announce(site_with())
        wait_for(lambda: home.payloads(state))
        home.messages.clear()
        home.publish("homeassistant/status", "online")
        wait_for(lambda: home.payloads(config) and home.payloads(state), "a second announcement")

    mosquitto.stop()
    mosquitto.start()
    with Observer(mosquitto.url) as home:
        wait_for(lambda: len(home.configs()) == 8 and home.payloads(state), "a third")


def test_a_mote_taken_out_of_the_site_file_is_removed_and_other_sites_stay(mosquitto, announce):
    def left_on_the_broker():
        with Observer(mosquitto.url) as late:
            late.publish("end", "of the retained messages")
            wait_for(lambda: late.payloads("end"))
            return {topic for topic, payload in late.latest().items() if payload} - {"end"}

    before = announce(site_with())
    announce(site_with(id="corridor_c"))
    wait_for(lambda: len(left_on_the_broker()) == 2 * 2 * 8, "both sites")
    everything = left_on_the_broker()
    before.stop()

    announce(site_with(motes=CORRIDOR["motes"][:2]))

    gone = {
        topic
        for entity in ("c_battery", "c_health")
        for topic in (
            f"homeassistant/sensor/motewatch_corridor/{entity}/config",
            f"motewatch/corridor/home-assistant/{entity}",
        )
    }
    wait_for(lambda: left_on_the_broker() == everything - gone, "mote c to be removed")


def test_battery_is_in_percent_and_stock_motes_have_none(mosquitto, announce):
    site = site_with(motes=[*CORRIDOR["motes"][:2], {"id": "c", "at": [7], "topic": "pir/state"}])
    status = Runner(site, SteadyClock()).status()
    motes = [replace(mote, state="asleep", battery_level=0.426) for mote in status.motes]
    tracking = replace(status.tracking, disagreeing=frozenset("b"))

    with Observer(mosquitto.url) as home:
        home.publish("motewatch/corridor/status", "online")
        announce(site, lambda: replace(status, motes=motes, tracking=tracking))
        home.wait_to_show(
            {
                "corridor a Battery": "43",
                "corridor b Health": "disagrees",
                "corridor c Health": "ok",
            }
        )
        assert [topic for topic in home.latest() if "c_battery" in topic] == []


def test_only_a_site_with_rests_says_whether_the_object_moves(mosquitto, announce):
    with Observer(mosquitto.url) as home:
        for site in ("store", "corridor"):
            home.publish(f"motewatch/{site}/status", "online")
        store, _ = announce(site_with(**STORE)), announce(site_with())
        home.wait_to_show({"store Moving": "None", "corridor Presence": "OFF"})
        for moving, shown in [(True, "ON"), (False, "OFF")]:
            store.notice(Outcome(estimates=[Estimate(0, track=1, moving=moving)]))
            home.wait_to_show({"store Moving": shown})
        assert [topic for topic in home.latest() if "corridor" in topic and "moving" in topic] == []


def test_the_engine_does_not_wait_for_an_announcer_that_is_stuck(mosquitto, announce):
    site = site_with(zones=ZONES)
    runner, stuck, released = Runner(site, SteadyClock()), threading.Event(), threading.Event()

    def status():
        if threading.current_thread() is not threading.main_thread():
            stuck.set()
            assert released.wait(60)
        return runner.status()

    announcer = announce(site, status)
    assert stuck.wait(60)
    with Observer(mosquitto.url) as home:
        announcer.notice(Outcome(estimates=[Estimate(0, track=1, zone="Far end")]))
        assert home.payloads("motewatch/corridor/home-assistant/zone") == []
        released.set()
        wait_for(lambda: b"Far end" in home.payloads("motewatch/corridor/home-assistant/zone"))


def test_each_object_has_a_tracker_and_a_zone_until_it_leaves_the_site_file(mosquitto, announce):
    objects = [CARTS[0] | {"name": ODD_NAME}, CARTS[1]]
    announcer = announce(site_with(objects=objects))

    with Observer(mosquitto.url) as home:
        home.publish("motewatch/corridor/status", "online")
        home.wait_to_show({f"{ODD_NAME} None": "not_home", "blue None": "not_home"})
        here = Estimate(1.0, track=7, zone="Far end", object="blue")
        announcer.notice(Outcome(estimates=[Estimate(1.0, object="red")], of_objects=[here]))
        home.wait_to_show({"blue None": "home", "blue Zone": "Far end", f"{ODD_NAME} Zone": "None"})
        assert home.latest()["homeassistant/device_tracker/motewatch_corridor/blue_tracker/config"]

        announcer.stop()
        announce(site_with(objects=objects[:1]))
        wait_for(lambda: not {"blue None", "blue Zone"} & home.shown().keys(), "blue to go")
        assert f"{ODD_NAME} Zone" in home.shown()
