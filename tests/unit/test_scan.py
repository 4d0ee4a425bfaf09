"""Recognising motes and tags in what passes on a broker."""

import json
import pickle
import random

import pytest

from controller.mqtt.intake import Intake
from controller.mqtt.scan.heard import FORGOTTEN_AFTER, LATELY, MOST_KEPT, Heard
from controller.mqtt.scan.recognition import FILTERS, recognise
from controller.tracking.records import Reading
from tests.support.sites import site_with

OURS = "motewatch/shop/mote/{}/reading".format
BEACON = {"MAC": "A4C1380000E1", "NAME": "Keys", "RSSI": -56, "STATE": "ON"}
KNOWN = [
    (OURS("Door_1"), {"seq": 1, "value": -70}, "Motewatch", "Door_1", "rssi", -70),
    (OURS("pir"), {"seq": 1, "value": 0}, "Motewatch", "pir", "binary", 0),
    (OURS("a"), {"seq": 1, "values": {"x": -80, "y": -60}}, "Motewatch", "a", "rssi", -60),
    ("espresense/devices/tile:ab/hall", {"rssi": -80.25}, "ESPresense", "hall", "rssi", -80.25),
    ("home/OMG_1/BTtoMQTT/AABBCCDDEEFF", {"rssi": "-89"}, "OpenMQTTGateway", "omg_1", "rssi", -89),
    ("flat/Theengs/BTtoMQTT/AABBCCDDEEFF", {"rssi": -50}, "Theengs", "theengs", "rssi", -50),
    ("tele/shed/SENSOR", {"IBEACON": BEACON}, "Tasmota", "shed", "rssi", -56),
    ("shed/tele/SENSOR", {"Switch1": "ON"}, "Tasmota", "shed-switch1", "binary", 1),
    ("zigbee2mqtt/Küche PIR", {"occupancy": False}, "Zigbee2MQTT", "kuche-pir", "binary", 0),
    ("zigbee2mqtt/loft/radar", {"presence": True}, "Zigbee2MQTT", "loft-radar", "binary", 1),
    ("zigbee2mqtt/玄関", {"occupancy": True}, "Zigbee2MQTT", "mote", "binary", 1),
    ("hall/sensor/cart_rssi/state", "-31", "ESPHome", "hall-cart_rssi", "rssi", -31),
    ("hall/sensor/cart/state", "-71.5", "ESPHome", "hall-cart", "rssi", -71.5),
    ("hall/sensor/ble_cart/state", "nan", "ESPHome", "hall-ble_cart", "rssi", None),
    ("hall/binary_sensor/hall_door_motion/state", "ON", "ESPHome", "hall_door_motion", "binary", 1),
    (
        "shellies/shellymotionsensor-60A423000001/status",
        {"motion": True, "bat": 87},
        "Shelly Motion",
        "shelly-60a423000001",
        "binary",
        1,
    ),
]


def encoded(payload):
    return (payload if isinstance(payload, str) else json.dumps(payload)).encode()


def hear(heard, topic, payload, time=0.0):
    for report in recognise(topic, encoded(payload)):
        heard.add(report, time)
    return heard


def espresense(heard, tag, room, rssi, time=0.0, **more):
    return hear(heard, f"espresense/devices/{tag}/{room}", {"rssi": rssi} | more, time)


def taken_by_a_site(heard, topic, payload):
    """The readings of a site that is made of all that was offered."""
    motes, tags = heard.motes(0), heard.tags(0)
    site = site_with(
        id=motes[0].site or "shop",
        motes=[m.entry | {"at": [1], "sensing": {"kind": m.sensing}} for m in motes],
        objects=[{"id": f"o{n}", "tag": tag.tag} for n, tag in enumerate(tags)]
        or [{"id": "other", "tag": "other"}] * any(mote.tells_tags for mote in motes),
    )
    admitted = Intake(site).admit(topic, encoded(payload), False, 0)
    return [each for each in admitted if isinstance(each, Reading)]


@pytest.mark.parametrize(("topic", "payload", "firmware", "mote_id", "sensing", "value"), KNOWN)
def test_an_offered_mote_makes_a_site_that_takes_its_message(
    topic, payload, firmware, mote_id, sensing, value
):
    heard = hear(Heard(), topic, payload)
    (mote,) = heard.motes(0)
    assert (mote.firmware, mote.sensing, mote.value) == (firmware, sensing, value)
    assert mote.site == ("shop" if firmware == "Motewatch" else None)
    (reading,) = taken_by_a_site(heard, topic, payload)
    assert reading.mote == mote_id
    assert (max(reading.values.values()) if mote.tells_tags else reading.value) == value
    assert {tag.tag for tag in heard.tags(0)} == set(reading.values or ())


@pytest.mark.parametrize(
    ("topic", "payload"),
    [
        ("hall/sensor/wifi_signal/state", "-61"),
        ("hall/sensor/wi-fi_rssi/state", "-61"),
        ("hall/sensor/freezer_temperature/state", "-45"),
        ("hall/sensor/outside/state", "-3.5"),
        ("hall/sensor/table/state", "nan"),
        ("hall/sensor/beacon_battery/state", "87"),
        ("hall/binary_sensor/status/state", "ON"),
        ("hall/binary_sensor/button/state", "OFF"),
        ("zigbee2mqtt/lamp", {"state": "ON", "brightness": 200}),
        ("zigbee2mqtt/bridge/state", {"occupancy": True}),
        ("zigbee2mqtt/hall/set", {"occupancy": True}),
        ("tele/plug/SENSOR", {"ENERGY": {"Power": 8}, "Wifi": {"RSSI": -60}}),
        ("shellies/shellytrv-1/status", {"target_t": {"value": 21}}),
        ("home/omg/BTtoMQTT/4C33A6000079", {"tempc": "19.2"}),
        ("home/omg/BTtoMQTT/undecoded", {"id": "AA", "rssi": -70}),
        ("espresense/devices/a/hall", {"rssi": 127}),
        ("espresense/devices/a/hall", {"rssi": -70, "pad": "x" * 9000}),
        ("espresense/devices/a/hall", "[" * 5000),
        ("espresense/devices/a/{tag}", {"rssi": -70}),
        ("espresense/devices/a/hall ", {"rssi": -70}),
        ("espresense/devices/a/" + "x" * 300, {"rssi": -70}),
        ("motewatch/sensor/rssi/state", "-70"),
        (OURS("not an id"), {"seq": 1, "value": 1}),
        (OURS("a"), {"value": 1}),
        (OURS("a"), ""),
    ],
)
def test_what_cannot_locate_anything_is_not_offered(topic, payload):
    assert recognise(topic, encoded(payload)) == []


def test_whatever_is_offered_of_mangled_messages_is_still_a_valid_mote():
    rng, offered = random.Random(0), 0
    odd = [*'{}[]":,./\\ \n\0é📦\ufffd', "{tag}", "null", "1e999", "NaN", "\\ud800", "true", "-"]
    for _ in range(500):
        topic, payload, *_ = rng.choice(KNOWN)
        texts = [topic, encoded(payload).decode()]
        at = rng.randrange(len(texts[which := rng.randrange(2)]) + 1)
        texts[which] = texts[which][:at] + rng.choice(odd) + texts[which][at + rng.randrange(3) :]
        heard = hear(Heard(), *texts)
        if heard.motes(0) and rng.random() < 0.4:
            offered += 1
            assert taken_by_a_site(heard, *texts), texts
    assert offered > 20


def test_no_filter_asks_for_everything():
    assert all("#" not in each and set(each.split("/")) != {"+"} for each in FILTERS)


def test_a_gateway_is_one_mote_whose_value_is_that_of_its_loudest_tag():
    heard = Heard()
    for tag, rssi in (("a", -80), ("b", -55), ("c", -90), ("node:loft", -30)):
        espresense(heard, tag, "hall", rssi, 7.0)
    (mote,) = heard.motes(8)
    assert (mote.value, mote.time, mote.tells_tags) == (-55, 7, True)
    topic = "espresense/devices/{tag}/hall"
    assert mote.entry == {"id": "hall", "topic": topic, "value": "rssi", "every": "5s"}
    assert [tag.tag for tag in heard.tags(8)] == ["b", "a", "c"]
    assert heard.motes(8 + LATELY)[0].value is None


def test_a_tag_is_one_however_it_is_spelt_and_goes_to_the_mote_that_hears_it_loudest():
    heard = hear(Heard(), OURS("a"), {"seq": 1, "values": {"AA:BB:CC:00:00:01": -75}, "looks": 0})
    hear(heard, "home/omg/BTtoMQTT/aabbcc000001", {"rssi": -48, "name": "Red cart"}, 1.0)
    ours, gateway = heard.motes(2)
    (tag,) = heard.tags(2)
    assert (ours.looks, gateway.looks) == (True, False)
    assert (tag.tag, tag.name, tag.time) == ("AA:BB:CC:00:00:01", "Red cart", 1)
    assert (tag.mote, tag.value, tag.heard_by) == (gateway.key, -48, 2)
    hear(heard, "home/omg/BTtoMQTT/aabbcc000001", {"state": "offline"}, 3.0)
    assert [(t.mote, t.value, t.heard_by) for t in heard.tags(3)] == [(ours.key, -75, 1)]
    hear(heard, OURS("a"), {"seq": 2, "values": {}}, 4.0)
    assert heard.tags(4)[0].heard_by == 0


def test_a_tag_that_has_gone_sinks_below_those_that_are_heard_and_is_then_forgotten():
    heard = espresense(Heard(), "gone", "hall", -30)
    hear(heard, "tele/shed/SENSOR", {"IBEACON": BEACON}, 99.0)
    hear(heard, "tele/shed/SENSOR", {"IBEACON": BEACON | {"STATE": "OFF"}}, 100.0)
    espresense(heard, "here", "hall", -90, 100.0)
    assert [(t.tag, t.heard_by) for t in heard.tags(100)] == [
        ("here", 1),
        ("gone", 0),
        (BEACON["MAC"], 0),
    ]
    assert [tag.tag for tag in heard.tags(100 + FORGOTTEN_AFTER)] == ["here"]


def test_a_retained_message_shows_a_mote_but_no_tag_and_never_replaces_news():
    heard = espresense(Heard(), "cart", "hall", -60, None)
    assert [(mote.value, mote.time) for mote in heard.motes(5)] == [(-60, None)]
    assert heard.tags(5) == []
    espresense(espresense(heard, "cart", "hall", -70, 6.0), "cart", "hall", -60, None)
    assert [(mote.value, mote.time) for mote in heard.motes(7)] == [(-70, 6)]


def test_sensing_is_judged_from_all_values_so_far():
    heard, judged = Heard(), []
    for mote, values in (("pir", [None, 1, None]), ("radio", [-70, 0, None])):
        for value in values:
            hear(heard, OURS(mote), {"seq": 1, "value": value})
        judged.append(heard.motes(0)[-1].sensing)
    assert judged == ["binary", "rssi"]


def test_motes_of_one_name_get_different_ids_and_ours_keep_theirs():
    heard = espresense(Heard(), "cart", "hall", -60)
    for name in ("Hall", "x" * 30 + "1", "x" * 30 + "2"):
        hear(heard, f"zigbee2mqtt/{name}", {"occupancy": True})
    hear(heard, OURS("hall"), {"seq": 1, "value": 1})
    ids = [mote.entry["id"] for mote in heard.motes(0)]
    assert ids == ["hall-2", "hall", "hall-3", "x" * 24, "x" * 22 + "-2"]


def test_a_crowd_pushes_out_no_mote_no_steady_tag_and_no_tag_that_is_held_to_a_mote():
    heard = hear(Heard(), "zigbee2mqtt/pir", {"occupancy": True}, None)
    for second in range(90):
        if second % 10 == 0:
            espresense(heard, "steady", "hall", -92, float(second))
        if second == 80:
            espresense(heard, "held", "hall", -35, float(second))
        for phone in range(100 * (second > 30)):  # Each is heard in two seconds running.
            espresense(heard, f"{(second + phone % 2) // 2}-{phone}", "hall", -80, float(second))
    tags = [tag.tag for tag in heard.tags(90)]
    assert (tags[0], tags[-1]) == ("held", "steady")
    assert len(tags) <= MOST_KEPT
    assert [mote.name for mote in heard.motes(90)] == ["hall", "pir"]


def test_memory_stops_growing_under_a_flood_of_motes_and_a_steady_one_stays():
    heard, sizes = Heard(), []
    for number in range(3000):
        if number % 100 == 0:
            hear(heard, OURS("steady"), {"seq": 1, "value": 1}, number / 10)
        espresense(heard, "cart", f"r{number}", -70, number / 10)
        if number in (1000, 2999):
            sizes.append(len(pickle.dumps(heard)))
    assert sizes[1] < 1.2 * sizes[0]
    assert {"steady", "r2999"} <= {mote.name for mote in heard.motes(300)}
