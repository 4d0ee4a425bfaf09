"""The MQTT contract, against a running controller, with sound motes and harmed ones."""

import json
import subprocess

import pytest

from tests.support.bench import motes_with
from tests.support.client import Client
from tests.support.commands import run, run_json
from tests.support.sites import write_site
from tests.support.tools import tool, wait_for

BASE = "motewatch/corridor/mote"


def test_bad_messages_are_counted_and_logged_once_while_good_ones_are_served(
    serve, mosquitto, tmp_path
):
    site = write_site(tmp_path, motes=motes_with(c={"topic": "tele/c/SENSOR", "value": "A.B"}))
    bad = {
        "malformed": ("a", "{"),
        "oversized": ("a", "x" * 5000),
        "non_finite": ("a", '{"seq":1,"value":NaN}'),
        "unknown_mote": ("z", '{"seq":1,"value":1}'),
    }
    with Client(mosquitto.url) as client:
        client.publish(f"{BASE}/a/reading", {"seq": 99, "value": 1}, retain=True)
        controller = serve(site, broker=mosquitto.url)

        def rejected(reason):
            return controller.metric("motewatch_rejected_messages_total", reason=reason)

        for mote, payload in list(bad.values()) * 20:
            client.publish(f"{BASE}/{mote}/reading", payload)
        assert 1 <= client.report("corridor", "a", 1, 2.0) <= 10_000
        assert {reason: rejected(reason) for reason in bad} == dict.fromkeys(bad, 20)
        assert rejected("retained") == 1
        assert controller.log.count("Ignored a message") == 5

        for seq in range(2, 1500):
            client.publish(f"{BASE}/a/reading", {"seq": seq, "value": 1})
        client.publish("tele/c/SENSOR", {"A": {"B": "7.5"}})
        assert client.report("corridor", "b", 1, 2.0) >= 1
        assert rejected("rate_limited") > 0

        def stock_readings():
            stored = controller.items("/sites/corridor/readings")
            return [(r["value"], r["sleep_ms"]) for r in stored if r["mote"] == "c"]

        assert wait_for(stock_readings) == [(7.5, None)]
        assert client.payloads(f"{BASE}/c/sleep") == []


def test_mosquitto_pub_and_sub_make_a_mote(serve, mosquitto, tmp_path):
    serve(write_site(tmp_path), broker=mosquitto.url)
    where = ["-h", "127.0.0.1", "-p", str(mosquitto.port)]
    listen = [tool("mosquitto_sub"), *where, "-t", f"{BASE}/b/sleep", "-C", "1", "-W", "60"]
    report = [tool("mosquitto_pub"), *where, "-t", f"{BASE}/b/reading"]

    with subprocess.Popen(listen, stdout=subprocess.PIPE) as listener:

        def answered():
            subprocess.run([*report, "-m", '{"seq":17,"value":8.1}'], check=True)
            return listener.poll() is not None

        wait_for(answered, "the reply")
        reply = json.loads(listener.stdout.read())

    assert reply.keys() == {"seq", "sleep_ms"}
    assert reply["seq"] == 17 and 1 <= reply["sleep_ms"] <= 10_000
    with Client(mosquitto.url) as newcomer:
        wait_for(lambda: len([m for m in newcomer.messages if m.retain]) >= 2)
        retained = {m.topic.split("/")[-1]: m.payload for m in newcomer.messages if m.retain}
    assert retained.keys() == {"estimate", "status"}
    assert retained["status"] == b"online"
    assert json.loads(retained["estimate"])["position"] == pytest.approx([4], abs=1.5)


def test_a_harmed_fleet_logs_in_anew_on_every_wake(serve, tmp_path):
    site = write_site(tmp_path)
    login = {"MOTEWATCH_BROKER_USERNAME": "motes", "MOTEWATCH_BROKER_PASSWORD": "sesame-1234"}
    controller = serve(site, "--step", "250ms", env=login)
    fleet = ("fleet", site, "--broker", controller.broker, "--step", "250ms", "--duration", "4s")
    harm = ("--drift", "10%", "--delay", "50ms", "--loss", "5%", "--duplicates", "0.1")

    seen = run_json("motewatch-sim", *fleet, *harm, "--restarts", "5%", "--reconnect", env=login)

    assert seen["steps"] >= 5
    assert seen["mean_error"] < 2.5
    assert controller.metric("motewatch_readings_total") >= 6


def test_a_share_that_is_no_share_is_refused():
    result = run("motewatch-sim", "fleet", "network-b", "--loss", "5")
    assert result.returncode == 2
    assert "Write 5% or 0.05" in result.stderr
