"""Zone events around a broker that is away, and as a standby hears them."""

import json
import time

from controller.mqtt import wire
from controller.mqtt.access import broker_at
from controller.mqtt.gateway import Gateway
from controller.mqtt.zone_events import Witness
from controller.tracking.records import Estimate, Outcome, Visit, ZoneEvent
from tests.support.client import Client
from tests.support.sites import site_with
from tests.support.tools import wait_for

EVENT = "motewatch/corridor/event"


def test_events_wait_for_the_broker_and_go_out_once_in_order_and_unretained(mosquitto):
    gateway = Gateway(site_with(), broker_at(mosquitto.url), time.time, lambda _: None)
    gateway.send(Outcome(visits=[Visit("cart", "A", 1.0)]))
    with Client(mosquitto.url, EVENT) as early:
        gateway.link.start()
        wait_for(gateway.link.ready.is_set)
        gateway.send(Outcome(visits=[Visit("cart", "A", 1.0, 2.0)]))
        gateway.send(Outcome(visits=[Visit("cart", "B", 3.0)]))
        wait_for(lambda: any(b'"B"' in payload for payload in early.payloads(EVENT)))
    with Client(mosquitto.url) as late:
        gateway.send(Outcome(estimates=[Estimate(4.0)]))
        wait_for(lambda: late.payloads("motewatch/corridor/estimate"))
    gateway.link.stop()

    events = [json.loads(payload) for payload in early.payloads(EVENT)]
    assert [it["kind"] + it["zone"] for it in events] == ["enterA", "leaveA", "enterB"]
    assert late.payloads(EVENT) == []


def test_a_witness_keeps_only_sound_events_of_its_own_sites(mosquitto):
    event = ZoneEvent("enter", "cart", "Büro", 1_700_000_000.25)
    sound = json.loads(wire.encode_event(event))
    unsound = [{"kind": "stay"}, {"zone": 1}, {"time": "soon"}, {"time": "2999-01-01T00:00:00Z"}]
    witness = Witness(broker_at(mosquitto.url), ["corridor"])
    witness.link.start()
    with Client(mosquitto.url) as owner:
        wait_for(witness.link.ready.is_set)
        owner.publish("motewatch/other/event", sound)
        for payload in (b"\xff", b"[" * 2000, *(sound | change for change in unsound), sound):
            owner.publish(EVENT, payload)
        heard = wait_for(lambda: witness.heard("corridor"))
    witness.link.stop()

    assert list(heard) == [event]
    assert not witness.heard("other")
