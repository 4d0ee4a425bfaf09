"""The firmware in deploy/: the MicroPython mote against real brokers, and the ESPHome file."""

import json
import shutil
import socket
import subprocess
import sys
from urllib.parse import urlsplit

import pytest

from tests.support.client import Client
from tests.support.commands import ROOT
from tests.support.sites import write_site
from tests.support.tools import free_port, tool, wait_for

FIRMWARE = ROOT / "deploy" / "firmware"
READING, SLEEP = "motewatch/corridor/mote/a/reading", "motewatch/corridor/mote/a/sleep"


def boot(folder, port, **settings):
    settings = {"SITE": "corridor", "MOTE": "a", "BROKER": "127.0.0.1", "PORT": port, **settings}
    settings = {"FALLBACK_MS": 77_000, "DEADLINE_MS": 60_000, **settings}
    script = ROOT / "tests" / "support" / "board" / "boot.py"
    command = [sys.executable, script, FIRMWARE / "micropython", json.dumps(settings)]
    return subprocess.Popen(command, cwd=folder, stdout=subprocess.PIPE, text=True)


def sleep_of(mote):
    try:
        return int(mote.communicate(timeout=50)[0].split()[-1])
    finally:
        mote.kill()


def test_the_mote_sleeps_as_told_and_counts_its_wakes_until_power_is_lost(serve, tmp_path):
    controller = serve(write_site(tmp_path))
    port = urlsplit(controller.broker).port

    slept = [sleep_of(boot(tmp_path, port, PATIENCE_MS=20_000)) for _ in range(2)]
    (tmp_path / "rtc").unlink()
    slept.append(sleep_of(boot(tmp_path, port, PATIENCE_MS=20_000)))

    stored = wait_for(
        lambda: len(found := controller.items("/sites/corridor/readings")) == 3 and found
    )
    assert [(r["seq"], r["value"], r["sleep_ms"]) for r in stored] == [
        (1, 1, slept[0]),
        (2, 1, slept[1]),
        (1, 1, slept[2]),
    ]


def test_the_mote_heeds_only_a_sound_reply_to_its_own_reading(mosquitto, tmp_path):
    with Client(mosquitto.url) as controller:
        mote = boot(tmp_path, mosquitto.port, PATIENCE_MS=20_000)
        wait_for(lambda: controller.payloads(READING))
        for reply in ["{", "[]", {"seq": 9, "sleep_ms": 5}, {"seq": 1, "sleep_ms": 0}]:
            controller.publish(SLEEP, reply)
        controller.publish(SLEEP, {"seq": 1, "sleep_ms": 4200})
        assert sleep_of(mote) == 4200


def test_with_no_controller_the_mote_tries_twice_and_falls_back(mosquitto, tmp_path):
    with Client(mosquitto.url) as onlooker:
        assert sleep_of(boot(tmp_path, mosquitto.port, PATIENCE_MS=50)) == 77_000
        wait_for(lambda: len(onlooker.payloads(READING)) == 2)
        assert {json.loads(sent)["seq"] for sent in onlooker.payloads(READING)} == {1}


def test_with_no_broker_the_fallback_doubles_up_to_its_limit(tmp_path):
    port = free_port()
    slept = [sleep_of(boot(tmp_path, port, LONGEST_FALLBACK_MS=200_000)) for _ in range(3)]
    assert slept == [77_000, 154_000, 200_000]


@pytest.mark.parametrize("wifi", ["my-network", "out-of-range"])
def test_the_deadline_ends_a_wait_for_a_silent_broker_or_for_wifi(wifi, tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as silent:
        mote = boot(tmp_path, silent.getsockname()[1], DEADLINE_MS=300, WIFI_NAME=wifi)
        assert sleep_of(mote) == 77_000


def test_esphome_accepts_the_file(tmp_path):
    shutil.copy(FIRMWARE / "esphome" / "mote.yaml", tmp_path)
    shutil.copy(FIRMWARE / "esphome" / "secrets.example.yaml", tmp_path / "secrets.yaml")
    command = [tool("esphome"), "config", "mote.yaml"]
    result = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=200)
    assert result.returncode == 0, result.stdout + result.stderr
    assert "topic: motewatch/warehouse/mote/m1/reading" in result.stdout
