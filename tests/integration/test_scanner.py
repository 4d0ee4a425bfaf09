"""The scanner on a real broker."""

from controller.addresses import Address
from controller.mqtt.link import Broker
from controller.mqtt.scan import Scanner
from tests.support.client import Client
from tests.support.tools import wait_for


def test_it_hears_each_kind_of_mote_and_says_nothing_itself(mosquitto):
    scanner = Scanner(Broker(Address("127.0.0.1", mosquitto.port)), now=lambda: 100.0)
    live = {
        "zigbee2mqtt/bridge/devices": "x" * 300_000,
        "motewatch/any/mote/a1/reading": {"seq": 1, "values": {"AA:BB:CC:00:00:01": -70}},
        "home/omg/BTtoMQTT/AABBCC000001": {"rssi": -45, "name": "Cart"},
        "espresense/devices/keys/hall": {"rssi": -60},
        "tele/shed/SENSOR": {"Switch1": "ON"},
        "shellies/shellymotion2-01/status": {"motion": False},
        "zigbee2mqtt/stairs": {"occupancy": True},
    }
    with Client(mosquitto.url, "#") as client:
        client.publish("loft/binary_sensor/pir/state", "OFF", retain=True)
        wait_for(lambda: client.messages, "the broker to have it")
        scanner.start()
        try:
            wait_for(lambda: scanner.listening, "the scanner to subscribe")
            for topic, payload in live.items():
                client.publish(topic, payload)
            wait_for(lambda: len(scanner.motes()) == 7, "all motes")
            assert scanner.problem is None
        finally:
            scanner.stop()
        client.publish("end", "")
        wait_for(lambda: client.payloads("end"), "the last message")
    times = {mote.entry["id"]: mote.time for mote in scanner.motes()}
    heard_live = ("a1", "omg", "hall", "shed-switch1", "shelly-01", "stairs")
    assert times == dict.fromkeys(heard_live, 100) | {"loft-pir": None}
    assert [(t.name, t.value, t.heard_by) for t in scanner.tags()] == [
        ("Cart", -45, 2),
        (None, -60, 1),
    ]
    assert [message.topic for message in client.messages[1:-1]] == list(live)
