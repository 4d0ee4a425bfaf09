"""Reloading the site files of a running service, with a real broker."""

import contextlib
import json
import threading
from collections import Counter

import httpx
import pytest
from PIL import Image

from controller import service as wiring
from controller.errors import InputError
from controller.live import restart, site_files, standby, supervisor
from controller.live.runner import Runner
from controller.live.site_files import SiteFiles
from controller.live.solver import Solver
from controller.mqtt import roll_call
from controller.policies.plans import Plan
from controller.service import running
from controller.sites.saved_plans import plan_to_bytes
from controller.sites.site import load_site
from controller.tracking.records import Availability, Proposal
from controller.tracking.replanning import replan
from tests.support.client import Client
from tests.support.commands import metric_in, settings_in
from tests.support.sites import CARTS, CORRIDOR, STORE, site_text, write_site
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


def test_a_broken_file_is_named_everywhere_and_holds_no_other_back(rig, tmp_path, caplog):
    def state():
        overview = rig.get("/overview")
        return overview["file_problem"], rig.metric("site_file_broken"), overview["revision"]

    rig.write()
    rig.write(yard := tmp_path / "yard.yaml", id="yard")
    rig.start(yard)
    _, _, revision = sound = state()
    assert sound == (None, 0, rig.get("")["revision"])

    rig.write(motes=[{"id": "a", "at": ["x"]}])
    rig.write(yard, id="yard", motes=[D])
    ((path, problem),) = rig.service.reload().items()
    assert path == rig.path
    assert problem.startswith(f"{rig.path}, line ")
    assert state() == (problem, 1, revision)
    assert problem in caplog.text
    assert rig.http.get("/readyz").status_code == 200
    assert rig.client.report("corridor", "c", 1, 2.0) and rig.client.report("yard", "d", 1, 2.0)

    rig.path.unlink()
    assert "No such file" in rig.service.reload()[rig.path]
    rig.edit()
    assert state() == sound
    assert rig.metric("reloads_total", result="done") == 0


def test_an_id_stays_with_its_file_until_that_gives_it_up(rig, tmp_path):
    def motes():
        sites = rig.http.get("/api/v1/sites").json()["items"]
        return {site["id"]: len(site["motes"]) for site in sites}

    rig.write()
    rig.write(yard := tmp_path / "yard.yaml", id="yard", motes=[D])
    rig.start(yard)
    rig.write(id="yard")
    assert rig.service.reload() == {
        rig.path: f"{rig.path}: has the id 'yard', as {yard} does. Give it its own."
    }
    assert motes() == {"corridor": 3, "yard": 1}

    rig.write(yard, id="field", motes=[D])
    assert rig.service.reload() == {}
    assert motes() == {"yard": 3, "field": 1}
    assert rig.client.report("yard", "a", 1, 2.0) and rig.client.report("field", "d", 1, 2.0)
    assert rig.client.payloads("motewatch/corridor/status")[-1] == b"offline"
    assert rig.metric("serving") is None


def test_topics_and_home_assistant_follow_an_edit(rig, monkeypatch):
    def retained(level):
        last = {message.topic: message.payload for message in list(rig.client.messages)}
        return {topic.split("/")[3] for topic, said in last.items() if said and level in topic}

    def stock(name):
        return {"id": name, "at": [5], "topic": f"lab/{name}", "availability": "lab/status"}

    def entities(cart, mote):
        own = {f"{cart}_tracker", f"{cart}_zone", f"{mote}_health"}
        return {"zone", "presence", "a_battery", "a_health"} | own

    rig.write(motes=[A, stock("old")], objects=CARTS[:1])
    events, submit = [], Runner.submit
    monkeypatch.setattr(Runner, "submit", lambda *given: (events.append(given[1]), submit(*given)))
    rig.start(home_assistant=True)
    rig.client.publish("lab/status", "offline", retain=True)
    wait_for(lambda: retained("/config") == entities("red", "old"), "the first announcement")
    wait_for(lambda: retained("/object/") == {"red"}, "the first estimate")

    rig.edit(motes=[A, stock("new")], objects=CARTS[1:])
    for level in ("/config", "/home-assistant/"):
        wait_for(lambda at=level: retained(at) == entities("blue", "new"), level)
    wait_for(lambda: retained("/object/") == {"blue"}, "the estimates to follow")
    wait_for(lambda: Availability("new", False) in events, "the retained word on the new mote")
    for mote in ("old", "new"):
        rig.client.publish(f"lab/{mote}", "3.5")
    rows = wait_for(lambda: rig.items("/readings"), "a reading")
    assert [row["mote"] for row in rows] == ["new"]
    assert rig.metric("rejected_messages_total") == 0  # The old topic is no longer heard at all.
    assert len(rig.client.payloads("homeassistant/sensor/motewatch_corridor/a_health/config")) == 1


def test_an_object_that_was_unlisted_meanwhile_loses_its_retained_estimate(rig, mosquitto):
    red = "motewatch/corridor/object/red/estimate"
    with contextlib.ExitStack() as stack:
        earlier = Rig(rig.path.parent, mosquitto.url, stack)
        earlier.write(objects=CARTS)
        earlier.start()
        wait_for(lambda: earlier.client.payloads(red), "its estimate")
    rig.write(objects=CARTS[1:])
    rig.start()
    wait_for(lambda: b"" in rig.client.payloads(red), "its removal")
    assert b"" not in rig.client.payloads(red.replace("red", "blue"))


def test_an_edit_before_the_first_plan_is_ready_keeps_what_was_learnt(rig, monkeypatch):
    def solve(solver, plan):
        assert edited.wait(60)
        return replan(solver._setup, Proposal(plan()))

    edited, policy = threading.Event(), {"kind": "adaptive", "price": 0.2}
    rig.write(policy=policy)
    learnt = plan_to_bytes(load_site(rig.path), Plan("adaptive", 7, 9))
    monkeypatch.setattr(wiring, "recover", lambda *_: restart.Recovered(learnt=learnt))
    monkeypatch.setattr(Solver, "solve", solve)
    monkeypatch.setattr(rig, "ready", lambda: rig.service.answering())
    rig.start()
    rig.edit(policy=policy, zones=[{"name": "West", "x": [0, 4]}])
    edited.set()
    assert rig.service.runners["corridor"].planned.wait(60)
    assert rig.get("/overview")["policy"]["price"] == 7


def test_an_edit_builds_another_model_only_if_it_may_bear_on_that(rig):
    walled = STORE | {"space": STORE["space"] | {"walls": [[[8, 0], [8, 4]]]}}
    zoned = walled | {"zones": [{"name": "West", "x": [0, 8], "y": [0, 8]}], "objects": CARTS}
    rig.write(**walled)
    rig.start()
    runner = rig.service.runners["store"]
    model = runner.site.setup.model
    rig.edit(**zoned)
    assert runner.site.setup.model is model
    assert rig.client.report("store", "m0", 1, -60.0)
    rig.edit(**zoned | {"step": "2s"})
    assert runner.site.setup.model.rests.rest == pytest.approx(50)


def test_a_site_that_cannot_start_is_tried_at_once_with_its_edit(rig, tmp_path, monkeypatch):
    def recover(site, *arguments):
        if len(site.setup.motes) == 3:
            raise OSError("no")
        return restart.recover(site, *arguments)

    monkeypatch.setattr(wiring, "recover", recover)
    monkeypatch.setattr(supervisor, "_TRY_AGAIN_AFTER", 1000)
    rig.write(id="yard", motes=[D])
    rig.start()
    rig.edit()
    assert rig.service.standings()["corridor"].broken
    rig.edit(motes=[D])
    assert rig.client.report("corridor", "d", 1, 2.0)


def test_a_standby_takes_over_with_the_edited_site(rig, mosquitto, postgres_url, monkeypatch):
    monkeypatch.setattr(roll_call, "_CALL_EVERY", 0.1)
    monkeypatch.setattr(standby, "_HEAD_START", 0)
    rig.write()
    with contextlib.ExitStack() as stack:
        owner = Rig(rig.path.parent, mosquitto.url, stack)
        for each in (owner, rig):
            each.start(shared=True, db=postgres_url)
        for each in (rig, owner):
            each.edit(motes=[A, D])
        assert owner.client.report("corridor", "d", 1, 2.0)
        assert [mote["id"] for mote in rig.get("")["motes"]] == ["a", "d"]
        assert not rig.service.answering()
    wait_for(rig.service.answering, "the takeover")
    assert rig.client.report("corridor", "d", 2, 2.0)
    assert rig.get("/motes/d")["wakes"] == 2


def test_a_new_image_is_an_edit_and_a_long_file_is_read_like_any_other(tmp_path, monkeypatch):
    monkeypatch.setattr(site_files, "_LONG_TEXT", 0)
    Image.new("L", (2, 2), 0).save(tmp_path / "plan.png")
    path = write_site(tmp_path, **STORE, display={"image": {"file": "plan.png"}})
    files = SiteFiles.named([str(path)], lambda site: site.at_pace(0.25))
    (source,) = files.sources
    assert files.read(source) is source.site

    Image.new("L", (2, 2), 255).save(tmp_path / "plan.png")
    edited = files.read(source)
    assert files.revision(edited) != files.revision(source.site)
    assert edited.setup.step == 0.25
    (tmp_path / "plan.png").unlink()
    with pytest.raises(InputError, match=r"plan\.png is not a file"):
        files.read(source)


def test_an_object_is_in_its_zone_since_its_visit_began_whatever_else_is_edited(rig):
    site = {"zones": [{"name": "All", "x": [0, 8]}], "objects": CARTS[:1]}
    rig.write(**site)
    rig.start()
    assert rig.get("/objects/red")["zone_since"] is None
    with Load(rig.client, "abc"):
        since = wait_for(lambda: rig.get("/objects/red")["zone_since"], "a visit")
        rig.edit(**site, motes=[A, B, C, D])
        overview = rig.get("/overview")
    assert overview["zone_since"] == overview["objects"][0]["zone_since"] == since
    assert since <= overview["time"]
