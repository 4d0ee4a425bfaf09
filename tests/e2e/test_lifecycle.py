"""`motewatch serve` as a process: how it ends, and what it does when its neighbours do."""

import json
import os
import resource
import signal
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest

from tests.support.client import Client
from tests.support.mosquitto import Mosquitto
from tests.support.outages import fallible
from tests.support.sites import write_site
from tests.support.tools import accepts, lacking, wait_for

STATUS = "motewatch/corridor/status"


def seqs_in(path):
    with closing(sqlite3.connect(path)) as database:
        return [seq for (seq,) in database.execute("SELECT seq FROM readings ORDER BY time")]


@pytest.mark.parametrize("how", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_to_the_whole_group_ends_it_cleanly(how, serve, tmp_path):
    # A forked controller's children would be outside its group, whatever it asked for.
    controller = serve(write_site(tmp_path), "--log-format", "json", forked=False)
    with (
        Client(controller.broker) as client,
        controller.http.stream("GET", "/api/v1/sites/corridor/events"),
    ):
        os.killpg(controller.process.pid, signal.SIGHUP)  # This one ends nothing.
        wait_for(lambda: "no site file has changed" in controller.log, "the reload")
        client.report("corridor", "a", 7, 1.0)
        os.killpg(controller.process.pid, how)
        assert controller.process.wait(30) == 0
        wait_for(lambda: client.payloads(STATUS)[-1] == b"offline", "the status")
    assert seqs_in(tmp_path / "motewatch.db") == [7]
    assert not accepts(int(controller.broker.rpartition(":")[2]))
    lines = [json.loads(line) for line in controller.log.splitlines()]
    assert {line["level"] for line in lines} == {"info"}
    assert lines[-1]["message"] == "Stopped."


def test_sighup_is_survived_during_the_start_and_reloads_with_the_flags(serve, tmp_path):
    controller = serve(write_site(tmp_path), "--step", "100ms", "--policy", "awake", wait=False)
    wait_for(lambda: "The embedded broker is" in controller.log, "the start to be under way")
    controller.process.send_signal(signal.SIGHUP)
    controller.wait_until_ready()
    with Client(controller.broker) as client:
        write_site(tmp_path, motes=[{"id": "d", "at": [5]}])
        controller.process.send_signal(signal.SIGHUP)
        wait_for(lambda: "corridor: reloaded from" in controller.log, "the reload")
        assert client.report("corridor", "d", 1, 1.0) <= 200
        assert client.payloads(STATUS) == [b"online"]
    assert controller.get("/sites/corridor")["step"] == 0.1
    assert controller.stop() == 0


def test_a_kill_just_after_a_change_of_step_loses_no_timer(mosquitto, serve, tmp_path):
    path = write_site(tmp_path, step="100ms")
    controller = serve(path, "--policy", "awake", broker=mosquitto.url)
    with Client(mosquitto.url) as client:
        client.report("corridor", "a", 1, 1.0)
        wait_for(lambda: controller.get("/sites/corridor/estimate")["track"], "a track")
        client.report("corridor", "a", 2, 1.0)
    due = controller.get("/sites/corridor/motes/a")["wakes_at"]
    write_site(tmp_path, step="50ms")
    controller.process.send_signal(signal.SIGHUP)
    wait_for(lambda: "reloaded from" in controller.log, "the reload")
    with Client(mosquitto.url) as client:
        client.report("corridor", "b", 1, 1.0)
    controller.stop(signal.SIGKILL)
    assert controller.start().get("/sites/corridor/motes/a")["wakes_at"] == due


def test_the_broker_may_be_absent_at_start_and_the_will_follows_a_kill(serve, tmp_path):
    broker = Mosquitto(tmp_path)
    controller = serve(write_site(tmp_path), broker=broker.url, wait=False)
    try:
        controller.wait_until_unready("broker")
        broker.start()
        controller.wait_until_ready()
        with Client(broker.url) as client:
            client.report("corridor", "a", 1, 1.0)
            client.publish(STATUS, "offline", retain=True)  # As an older connection's will does.
            said = [b"online", b"offline", b"online"]
            wait_for(lambda: client.payloads(STATUS) == said, "the status to be put right")
            controller.stop(signal.SIGKILL)
            wait_for(lambda: client.payloads(STATUS)[-1] == b"offline", "the last will")
    finally:
        broker.stop()


def test_the_embedded_broker_is_started_again_and_never_outlives_the_controller(serve, tmp_path):
    if not Path("/proc/self/task").exists():
        lacking("Linux's /proc")
    controller = serve(write_site(tmp_path))
    tasks = Path(f"/proc/{controller.process.pid}/task")
    children = (tasks / str(controller.process.pid) / "children").read_text().split()
    (broker,) = (pid for pid in children if "embedded" in Path(f"/proc/{pid}/cmdline").read_text())
    os.kill(int(broker), signal.SIGKILL)
    controller.wait_until_unready("broker")
    controller.wait_until_ready()
    with Client(controller.broker) as client:
        client.report("corridor", "a", 1, 1.0)
    controller.stop(signal.SIGKILL)
    port = int(controller.broker.rpartition(":")[2])
    wait_for(lambda: not accepts(port), "the broker to end")


def test_motes_are_answered_while_the_disk_is_full_and_nothing_is_lost(serve, mosquitto, tmp_path):
    if not hasattr(resource, "prlimit"):
        lacking("prlimit")
    controller = serve(write_site(tmp_path), "--step", "100ms", broker=mosquitto.url)
    pid, (_, hard) = controller.process.pid, resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.prlimit(pid, resource.RLIMIT_FSIZE, (10, hard))
    with Client(mosquitto.url) as client:
        for seq in range(5):
            client.report("corridor", "a", seq, 1.0)
    controller.wait_until_unready("database", "journal")
    resource.prlimit(pid, resource.RLIMIT_FSIZE, (hard, hard))
    controller.wait_until_ready()
    assert seqs_in(tmp_path / "motewatch.db") == [0, 1, 2, 3, 4]


def test_past_the_journals_limit_motes_are_still_answered_and_the_loss_is_loud(
    serve, mosquitto, tmp_path
):
    url = f"sqlite:///{tmp_path}/motewatch.db"
    arguments = (write_site(tmp_path), "--step", "20ms", "--journal-limit", "10kB")
    controller = serve(*arguments, broker=mosquitto.url)
    with fallible(url) as database, database.away(), Client(mosquitto.url) as client:
        client.report("corridor", "a", 1, 1.0)
        wait_for(lambda: controller.metric("motewatch_database_lost_rows_total"), "a loss")
        client.report("corridor", "a", 2, 1.0)
        assert controller.stop() == 0
    assert "ERROR History is being lost" in controller.log
    assert "wait in the journal" in controller.log
    controller.start()
    wait_for(lambda: seqs_in(tmp_path / "motewatch.db") == [1], "the journal to be stored")
