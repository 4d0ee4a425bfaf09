"""The simulated fleet on a real broker."""

import threading
from concurrent.futures import ThreadPoolExecutor

from controller.mqtt.access import broker_at
from sensor_sim.drive import drive
from sensor_sim.fleet import Fleet
from tests.support.mosquitto import Mosquitto
from tests.support.rehearsals import world_of
from tests.support.sites import site_with
from tests.support.tools import wait_for


def test_with_reconnect_a_mote_connects_anew_on_each_wake_under_one_id(tmp_path):
    log = tmp_path / "broker.log"
    broker = Mosquitto(tmp_path, f"allow_anonymous true\nlog_dest file {log}").start()
    site, stop = site_with().at_pace(0.02), threading.Event()
    world = world_of(site)
    with ThreadPoolExecutor() as pool:
        run = pool.submit(
            drive, lambda now: Fleet(site, world, now), broker_at(broker.url), stop, reconnect=True
        )
        try:
            wait_for(lambda: log.read_text().count(" as corridor-a ") >= 2, "a second connection")
            assert "Client corridor-a disconnected" in log.read_text()
        finally:
            stop.set()
            fleet = run.result()
            broker.stop()
    assert log.read_text().count(" as corridor-a ") <= fleet.motes["a"].wakes
