"""Reloading the site files of a running service, with a real broker."""

import contextlib
import json
import threading
from collections import Counter

import httpx
import pytest

from controller.live.site_files import SiteFiles
from controller.service import running
from tests.support.client import Client
from tests.support.commands import metric_in, settings_in
from tests.support.sites import CORRIDOR, site_text
from tests.support.tools import wait_for

QUICK = {"step": "50ms", "sleep": {"max": "500ms"}, "policy": {"kind": "awake"}}
A, B, C = CORRIDOR["motes"]
D = {"id": "d", "at": [5]}


class Rig:
    """A service with a file for each site, its HTTP, and a client that hears all of MQTT."""

    def __init__(self, folder, broker, stack):
        self.path = folder / "site.yaml"
        self._folder, self._broker, self._stack = folder, broker, stack

    def write(self, path=None, **sections):
        (path or self.path).write_text(site_text(**QUICK | sections))

    def start(self, *others, **settings):
        files = SiteFiles.named([str(path) for path in (self.path, *others)])
        enter, settings = self._stack.enter_context, {"broker": self._broker} | settings
        self.client = enter(Client(self._broker, "#"))
        self.service = enter(running(files, settings_in(self._folder, **settings)))
        self.http = enter(httpx.Client(base_url=self.service.url, timeout=20, trust_env=False))
        wait_for(self.ready, "the service to be ready")

    def edit(self, **sections):
        self.write(**sections)
        assert self.service.reload() == {}

    def ready(self):
        return all(self.service.readiness().values())

    def get(self, path, site="corridor"):
        return self.http.get(f"/api/v1/sites/{site}{path}").raise_for_status().json()

    def items(self, path):
        page = self.get(f"{path}?limit=1000")
        items = page["items"]
        while page["next"]:
            page = self.get(f"{path}?limit=1000&cursor={page['next']}")
            items += page["items"]
        return items

    def metric(self, name, site="corridor", **labels):
        return metric_in(self.http.get("/metrics").text, f"motewatch_{name}", site=site, **labels)


@pytest.fixture
def rig(tmp_path, mosquitto):
    with contextlib.ExitStack() as stack:
        yield Rig(tmp_path, mosquitto.url, stack)


class Load:
    """Motes that report without a pause for their replies, so that some are always on the way."""

    def __init__(self, client, motes):
        self.motes, self.sent = motes, []
        self._client, self._over = client, threading.Event()
        self._thread = threading.Thread(target=self._run)

    def __enter__(self):
        self._thread.start()
        return self

    def __exit__(self, *_):
        self._over.set()
        self._thread.join()

    def go_on(self):
        so_far = len(self.sent)
        wait_for(lambda: len(self.sent) > so_far + 12, "more readings")

    def _run(self):
        seq = 0
        while not self._over.wait(0.012):
            seq += 1
            for mote in self.motes:
                reading = {"seq": seq, "value": 2 + seq % 7 / 10}
                self._client.publish(f"motewatch/corridor/mote/{mote}/reading", reading)
                self.sent.append((mote, seq))


def answered(client):
    return [
        (message.topic.split("/")[3], json.loads(message.payload)["seq"])
        for message in client.messages
        if message.topic.endswith("/sleep")
    ]


def test_reloads_under_load_leave_each_reading_answered_once_and_stored_once(rig):
    site = {"policy": {"kind": "duty", "period": 2}}
    edits = [
        {"zones": [{"name": "West", "x": [0, 4]}]},
        {"motes": [A, B, C, D]},
        {"space": {"kind": "grid", "x": [-2, 10], "start": [4]}},
        {"policy": {"kind": "qmdp", "price": 0.03}},
        {"motes": [D, B, A]},
        {"step": "80ms"},
    ]
    rig.write(**site)
    rig.start()
    revisions = [rig.get("/overview")["revision"]]
    with (
        rig.http.stream("GET", "/api/v1/sites/corridor/events") as follower,
        Load(rig.client, "abc") as load,
    ):
        load.go_on()
        track = wait_for(lambda: rig.get("/estimate")["track"], "a track")
        for edit in edits:
            rig.path.write_text("motes: [")
            assert list(rig.service.reload()) == [rig.path]
            rig.edit(**(site := site | edit))
            if D in site.get("motes", ()):
                load.motes = "abcd"
            revisions.append(rig.get("/overview")["revision"])
            assert rig.ready()
            load.go_on()
        now = rig.get("/estimate")["time"]
        lines = (line for line in follower.iter_lines() if line.startswith('data: {"time"'))
        assert any(json.loads(line[6:])["time"] > now for line in lines)

    # Mote c went on reporting after it was taken out. Up to then, it is like the others.
    rig.client.report("corridor", "a", 10**6, 2.0)
    replies = answered(rig.client)
    last_of_c = max(seq for mote, seq in replies if mote == "c")
    expected = Counter(it for it in load.sent if it[0] != "c" or it[1] <= last_of_c)
    expected["a", 10**6] = 1
    assert ("c", last_of_c + 1) in load.sent
    assert Counter(replies) == expected
    wait_for(lambda: len(rig.items("/readings")) >= len(expected), "the readings to be stored")
    assert Counter((row["mote"], row["seq"]) for row in rig.items("/readings")) == expected
    assert rig.metric("readings_total") == len(expected)
    assert [(it["id"], it["closed"]) for it in rig.items("/tracks")] == [(track, None)]
    assert rig.client.payloads("motewatch/corridor/status") == [b"online"]
    assert len(set(revisions)) == len(edits) + 1
    assert rig.metric("reloads_total", result="done") == len(edits)
    assert rig.metric("reloads_total", result="failed") == len(edits)
    wait_for(lambda: rig.get("/overview")["policy"]["kind"] == "qmdp", "the new policy")
