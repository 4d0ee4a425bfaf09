"""Stock devices that speak only of changes, or say that they or a tag have gone."""

import pytest

from controller.mqtt.intake import Intake
from controller.mqtt.payloads import Rejected
from controller.mqtt.stock import availability_topic
from controller.tracking.motes import Feed
from controller.tracking.records import Availability, Listening
from tests.support.bench import AWAKE, Bench
from tests.support.sites import site_with

LINE = {
    "space": {"kind": "grid", "x": [0, 14]},
    "motion": {"kind": "gaussian", "sigma": 1},
    "policy": {"kind": "awake"},
}
SWITCHES = LINE | {
    "sensing": {"kind": "binary", "range": 2, "miss": 0.1, "false_alarm": 0.01},
    "motes": [
        {"id": name, "at": [at], "topic": f"zigbee2mqtt/{name}", "value": "occupancy"}
        for name, at in (("porch", 2), ("attic", 12))
    ],
}
GATEWAY = LINE | {
    "sensing": {"kind": "rssi", "floor": -75},
    "motes": [
        {"id": "gw", "at": [1], "topic": "home/gw/BTtoMQTT/C0", "value": "rssi", "every": "2s"}
    ],
}
ON, OFF = '{"occupancy":true}', '{"occupancy":false}'


class Wired(Bench):
    def __init__(self, sections):
        super().__init__(AWAKE, **sections)
        self.intake = Intake(site_with(**sections))

    def publish(self, time, topic, payload, retained=False):
        events = list(self.intake.admit(topic, payload.encode(), retained, time))
        assert not [event for event in events if isinstance(event, Rejected)]
        self.until(time, *events)
        return self

    def place_at(self, time):
        self.until(time)
        return self.engine.estimate.position and self.engine.estimate.position[0]


def test_a_state_holds_until_it_changes():
    bench = Wired(SWITCHES).publish(0, "zigbee2mqtt/attic", ON)
    assert bench.place_at(600) == pytest.approx(12, abs=1.5)
    bench.publish(600, "zigbee2mqtt/attic", OFF)
    assert bench.place_at(700) < 6


def test_a_state_holds_through_an_edit_of_the_site():
    bench = Wired(SWITCHES).publish(0, "zigbee2mqtt/attic", ON)
    bench.until(5)
    edited = bench.edited(**SWITCHES | {"motes": SWITCHES["motes"][::-1]})
    edited.until(600)
    assert edited.engine.estimate.position[0] == pytest.approx(12, abs=1.5)


def test_a_cached_state_is_stored_but_is_no_new_detection():
    def story(*last):
        bench = Wired(SWITCHES).publish(0, "zigbee2mqtt/porch", ON)
        bench.publish(30, "zigbee2mqtt/attic", ON)
        return bench.publish(40, *last) if last else bench

    assert story().place_at(30.5) > 11
    cached = story("zigbee2mqtt/porch", '{"occupancy":true,"battery":80}')
    assert cached.place_at(41) == story().place_at(41) > 10.5
    assert cached.place_at(200) > 10
    assert len(cached.overheard) == 3


@pytest.mark.parametrize("fault", ["offline", "outage"])
def test_a_state_that_may_have_changed_unheard_holds_no_longer(fault):
    bench = Wired(SWITCHES).publish(0, "zigbee2mqtt/attic", ON)
    if fault == "offline":
        bench.publish(5, "zigbee2mqtt/attic/availability", '{"state":"offline"}', retained=True)
    else:
        bench.until(5, Listening(False), Listening(True))
    assert bench.place_at(300) is None
    assert bench.noticed("mote-overdue") == ["attic"] * (fault == "offline")
    bench.publish(300, "zigbee2mqtt/attic", ON)
    assert bench.place_at(600) == pytest.approx(12, abs=1.5)


@pytest.mark.parametrize(
    "gone", ['{"id":"C0","state":"offline"}', '{"presence":"absent"}', '{"rssi":"Offline"}']
)
def test_a_gateway_that_has_lost_the_tag_hears_nothing_and_is_not_overdue(gone):
    bench = Wired(GATEWAY).publish(0, "home/gw/BTtoMQTT/C0", '{"rssi":-55}')
    bench.publish(2, "home/gw/BTtoMQTT/C0", gone)
    assert bench.place_at(100) > 8
    assert bench.overheard[-1].value is None
    assert bench.noticed("mote-overdue") == []
    bench.publish(100, "home/gw/BTtoMQTT/C0", '{"rssi":-55}').until(110)
    assert bench.noticed("mote-overdue") == ["gw"]


def test_a_gateway_that_says_it_is_up_is_not_overdue_while_the_tag_is_away():
    bench = Wired(GATEWAY).publish(0, "home/gw/LWT", "online", retained=True)
    bench.publish(0, "home/gw/BTtoMQTT/C0", '{"rssi":-55}').until(50)
    assert bench.noticed("mote-overdue") == []
    bench.publish(50, "home/gw/LWT", "offline").until(52)
    assert bench.mote("gw").state == "overdue"


def test_a_sleepers_last_will_does_not_make_it_overdue():
    bench = Wired(GATEWAY)
    for time in range(0, 20, 2):
        bench.publish(time, "home/gw/BTtoMQTT/C0", '{"rssi":-55}')
        bench.publish(time + 0.5, "home/gw/LWT", "Offline")
    assert bench.noticed("mote-overdue") == []


@pytest.mark.parametrize(
    ("topic", "availability"),
    [
        ("zigbee2mqtt/hall/motion", "zigbee2mqtt/hall/motion/availability"),
        ("home/TheengsGateway/BTtoMQTT/AABB", "home/TheengsGateway/LWT"),
        ("espresense/devices/irk:ab/hall", "espresense/rooms/hall/status"),
        ("tele/porch/SENSOR", "tele/porch/LWT"),
        ("porch/binary_sensor/pir/state", "porch/status"),
        ("shellies/shellymotionsensor-1/status", "shellies/shellymotionsensor-1/online"),
        ("some/thing", None),
    ],
)
def test_the_usual_availability_topics_are_known(topic, availability):
    assert availability_topic(Feed(topic)) == availability


def test_a_mote_may_name_its_availability_topic():
    mote = {"id": "a", "at": [1], "topic": "x/y", "availability": "x/up"}
    intake = Intake(site_with(**SWITCHES | {"motes": [mote]}))
    assert intake.optional_subscriptions == ["x/up"]
    assert list(intake.admit("x/up", b"false", True, 0)) == [Availability("a", False)]
    assert list(intake.admit("x/up", b"", False, 0)) == []
    assert [each.reason for each in intake.admit("x/up", b"maybe", False, 0)] == ["malformed"]
