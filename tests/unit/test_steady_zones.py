"""Each object's steady zone, and its visits."""

import json
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from controller.errors import InputError
from controller.tracking.engine import Engine
from controller.tracking.objects.zone_evidence import ZoneEvidence
from controller.tracking.records import Listening, Presence, Reading
from tests.support.bench import AWAKE
from tests.support.sites import BLUE, CARTS, RED, STORE, site_with

SIDES = [{"name": "West", "x": [0, 3]}, {"name": "East", "x": [5, 8]}]
SHARP = {
    "sensing": {"kind": "binary"},
    "motes": [{"id": f"m{x}", "at": [x]} for x in range(9)],
    "space": {"kind": "grid", "x": [0, 8]},
    "zones": SIDES,
}
HALVES = [{"name": "West", "x": [0, 8], "y": [0, 8]}, {"name": "East", "x": [8, 16], "y": [0, 8]}]
WANDERING = STORE | {
    "motion": {"kind": "gaussian", "sigma": 1},
    "zones": [{"name": "Box", "x": [4, 8], "y": [2, 6]}],
}
FLAT = {
    "space": {
        "kind": "rooms",
        "rooms": [{"name": "Hall", "at": [0, 0]}, {"name": "Den", "at": [4, 0], "stay": "2s"}],
        "doors": [["Hall", "Den"]],
    },
    "motion": {"kind": "doors"},
    "sensing": {"kind": "binary", "miss": 0.1, "false_alarm": 0.02},
    "motes": [{"id": "hall", "at": [0, 0]}, {"id": "den", "at": [4, 0]}],
}


class Watched:
    """An engine whose motes all report in each step. It checks what must always hold."""

    def __init__(self, pace=None, **sections):
        self.visits, self.events, self.step = [], [], 0
        self.rng = np.random.default_rng(0)
        setup = site_with(**sections).setup
        self.engine = Engine(setup.at_pace(pace) if pace else setup, AWAKE, 0.0)

    def handle(self, now, *events):
        outcome = self.engine.handle(now, *events)
        self.visits += outcome.visits
        self.events += [(it.kind, it.zone, round(it.time, 6)) for it in outcome.zone_events]
        latest = {visit.object: visit for visit in self.visits}
        for each in self.engine.status(now).objects:
            visit = latest.get(each.object.id)
            assert each.visit == (visit if visit and visit.left is None else None)
            assert each.estimate.zone == (each.visit and each.visit.zone)

    def walk(self, places, noisy=False):
        """A place for each step: the lone object's, or one by tag."""
        for place in places:
            now = self.engine.clock.start(self.step)
            self.handle(now, *self.readings(place, now, noisy))
            self.step += 1
        return self

    def readings(self, place, now, noisy=False):
        setup = self.engine.setup
        motes, sensing = np.arange(len(setup.motes)), setup.model.sensing
        by_tag = {}
        for tag, at in (place if isinstance(place, dict) else {None: place}).items():
            signal = sensing.signal(motes, np.reshape(at, (1, -1)).astype(float))[:, 0]
            signal = np.where(setup.binary, signal.round(), signal)
            by_tag[tag] = signal + noisy * self.rng.normal(0, 1, len(motes))
        seq = round(now * 10) + 2
        return [
            Reading(mote.id, seq, by_tag[None][n].item(), now)
            if None in by_tag
            else Reading(mote.id, seq, None, now, values={t: v[n] for t, v in by_tag.items()})
            for n, mote in enumerate(setup.motes)
        ]

    def restart(self, setup=None, without=(), down=0):
        """Between two steps, as a checkpoint is taken."""
        now = self.engine.clock.start(self.step)
        self.handle(now)
        saved = json.loads(json.dumps(self.engine.snapshot(), allow_nan=False))
        for book in saved["tracking"]["objects"].values():
            for key in without:
                del book[key]
        self.engine = Engine(setup or self.engine.setup, AWAKE, now := now + down)
        self.engine.restore(saved)
        self.step = self.engine.clock.step_at(now)
        return self

    def edit(self, **sections):
        return self.restart(site_with(**sections).setup)


def assert_orderly(visits):
    for name in {visit.object for visit in visits}:
        own = [visit for visit in visits if visit.object == name]
        begun, ended = own[::2], own[1::2]
        assert all(visit.left is None for visit in begun)
        assert [(it.zone, it.entered, it.track) for it in ended] == [
            (it.zone, it.entered, it.track) for it in begun[: len(ended)]
        ]
        assert all(visit.entered <= visit.left for visit in ended)
        assert all(old.left <= new.entered for old, new in zip(ended, begun[1:], strict=False))
        assert all(old.entered < new.entered for old, new in pairwise(begun))


@pytest.mark.parametrize("steadiness", [0, 0.5, 1])
def test_a_sure_belief_changes_zone_at_once(steadiness):
    watched = Watched(**SHARP, steadiness=steadiness).walk([3, 4, 5, 4, 3])

    assert watched.events == [
        ("enter", "West", 0),
        ("leave", "West", 1),
        ("enter", "East", 2),
        ("leave", "East", 3),
        ("enter", "West", 4),
    ]


def test_a_gate_that_says_where_is_believed_and_one_that_does_not_is_no_entry():
    watched = Watched(**SHARP | {"zones": [{"name": "Most", "x": [0, 7]}]})
    watched.handle(0.0, Presence(True))
    assert watched.events == []
    watched.handle(0.1, Presence(True, (2.0,)))
    watched.handle(0.2, Presence(False))
    watched.handle(0.3, Presence(True, (2.0,)))

    assert watched.events == [("enter", "Most", 0), ("leave", "Most", 0), ("enter", "Most", 0.005)]


def test_a_gate_lets_an_object_in_where_the_site_says_that_they_start():
    watched = Watched(**SHARP | {"space": SHARP["space"] | {"start": [7]}})
    watched.handle(0.0, Presence(True))

    assert watched.engine.estimate.zone == "East"


def test_a_cell_on_the_outer_border_of_a_zone_is_in_it():
    watched = Watched(**STORE, zones=[{"name": "Box", "x": [2.5, 6.5], "y": [1.5, 5.5]}])
    watched.handle(0.0, Presence(True, (2.5, 1.5)))

    assert watched.engine.estimate.zone == "Box"


def test_only_a_sure_belief_changes_zone_twice_in_a_step():
    evidence, places = ZoneEvidence(site_with(zones=SIDES).setup), [None]
    for east in (0.1, 0.9, 1.0):
        places.append(evidence.decide(places[-1], np.array([1 - east, east, 0]), 1.0, 7.0))
    assert places[1:] == ["West", "West", "East"]


def test_short_steps_do_not_put_off_the_first_zone():
    evidence = ZoneEvidence(site_with(zones=SIDES, step="50ms").setup)
    assert evidence.decide(None, np.array([0.9, 0.1, 0]), 1.0, 0.0) == "West"


def test_a_belief_that_only_spreads_keeps_its_zone_and_one_that_drifts_does_not():
    spreading = Watched(**WANDERING).walk([(6, 4)] * 3)
    drifting = Watched(**SHARP, motion={"kind": "random-walk", "moves": {0: 0.2, 1: 0.8}}).walk([1])
    for now in range(3, 25):
        spreading.handle(now)
        drifting.handle(now)

    assert spreading.events == [("enter", "Box", 0)]
    assert drifting.engine.estimate.zone == "East"


@pytest.mark.parametrize("cause", ["downtime", "the broker", "a mote moved"])
def test_a_break_in_the_readings_leaves_no_zone_until_a_whole_step_says_so(cause):
    site = WANDERING | {"zones": [{"name": "Box", "x": [0, 3], "y": [0, 3]}]}
    for after, events in (((1.5, 1.5), []), ((9, 4), [("leave", "Box", 60)])):
        watched = Watched(**site).walk([(1.5, 1.5)] * 3)
        if cause == "downtime":
            watched.restart(down=50)
        elif cause == "the broker":
            watched.handle(3, Listening(False))
        else:
            watched.edit(**site | {"motes": [*STORE["motes"][:-1], {"id": "m7", "at": [14, 6]}]})
        for now in range(watched.step, 60):
            watched.handle(now)
        watched.handle(60, Listening(True))
        for reading in reversed(watched.readings(after, 60)):
            watched.handle(60.3, reading)
        watched.handle(61)

        assert watched.events[1:] == events


def test_a_gateway_that_tells_of_one_tag_says_nothing_of_the_zone_of_another():
    gateways = [mote | {"topic": f"gateway/{mote['id']}/{{tag}}"} for mote in STORE["motes"]]
    watched = Watched(**WANDERING | {"motes": gateways, "objects": CARTS})
    watched.walk([{RED: (6, 4), BLUE: (13, 4)}] * 3).restart(down=50).walk([{BLUE: (13, 4)}] * 3)

    assert watched.events == [("enter", "Box", 0)]


def test_downtime_does_not_count_towards_a_least_stay():
    watched = Watched(**SHARP | {"zones": [SIDES[1] | {"stay": "4s"}]}).walk([6, 6])

    assert watched.restart(down=10).walk([6] * 4).events == [("enter", "East", 14)]


def test_a_resting_object_is_published_again_once_the_broker_is_back():
    def published(*events):
        now, watched.step = watched.step, watched.step + 1
        outcome = watched.engine.handle(now, *events, *watched.readings({RED: (2, 4)}, now))
        return {(it.object, it.zone) for it in outcome.of_objects}

    watched = Watched(**STORE, zones=HALVES, objects=CARTS).walk([{RED: (2, 4)}] * 40)

    assert published() == set()
    assert published(Listening(True)) == {("red", "West"), ("blue", None)}


def test_a_belief_that_says_nothing_enters_no_zone():
    thirds = [{"name": str(n), "x": [3 * n, 3 * n + 2]} for n in range(4)]
    watched = Watched(**SHARP | {"zones": thirds, "space": {"kind": "grid", "x": [0, 11]}})
    watched.handle(0.0, Presence(True))
    for now in range(1, 20):
        watched.handle(now)

    assert watched.engine.estimate.track is not None
    assert watched.events == []


def test_a_track_that_goes_unheard_ends_its_visit_and_a_stop_does_not():
    stopped, unheard = Watched(**SHARP).walk([0]), Watched(**SHARP).walk([0])
    for now in range(1, 80):
        unheard.handle(now)

    assert stopped.engine.stop(0.5).visits == []
    assert unheard.engine.estimate.track is None
    assert unheard.events[-1][0] == "leave"


@pytest.mark.parametrize("pace", [1, 0.1])
def test_a_zone_is_entered_only_after_its_least_stay(pace):
    zones = [SIDES[0], {"name": "East", "x": [4, 8], "stay": "3s"}]
    watched = Watched(pace, **SHARP | {"zones": zones}).walk([3, 4, 5, 4, 3, 4, 5, 6, 7, 8])

    assert [(kind, zone, round(time / pace)) for kind, zone, time in watched.events] == [
        ("enter", "West", 0),
        ("leave", "West", 1),
        ("enter", "West", 4),
        ("leave", "West", 5),
        ("enter", "East", 8),
    ]


def test_passing_a_desk_does_not_leave_its_room():
    zones = [{"name": "Desk", "x": [3, 4], "stay": "2s"}, {"name": "Room", "x": [0, 8]}]
    watched = Watched(**SHARP | {"zones": zones}).walk([2, 3, 4, 5, 4, 4, 4])

    assert watched.events == [("enter", "Room", 0), ("leave", "Room", 6), ("enter", "Desk", 6)]


def test_rooms_follow_their_sensors_and_may_ask_for_a_stay():
    watched = Watched(**FLAT).walk([(0, 0)] * 3 + [(4, 0)] * 4)

    assert watched.events == [("enter", "Hall", 0), ("leave", "Hall", 3), ("enter", "Den", 5)]


@pytest.mark.parametrize(
    "space", [STORE["space"], {"kind": "continuous", "x": [0, 16], "y": [0, 8]}]
)
def test_each_tag_has_its_own_visits(space):
    watched = Watched(**STORE | {"space": space, "zones": HALVES, "objects": CARTS})
    watched.walk({RED: (x, 4), BLUE: (14, 2)} for x in [2, 2, *range(2, 14), 13, 13])

    entries = [(it.object, it.zone) for it in watched.visits if it.left is None]
    assert sorted(entries) == [("blue", "East"), ("red", "East"), ("red", "West")]
    # It crosses x = 8 in step 8.
    assert 8 <= watched.visits[-1].entered <= 11


def places_decided(chances_of_east, moving, **sections):
    setup = site_with(zones=SIDES, **sections).setup
    evidence, places = ZoneEvidence(setup), ["West"]
    for step, east in enumerate(chances_of_east):
        chances = np.array([1 - east, east, 0])
        places.append(evidence.decide(places[-1], chances, moving, step * setup.step))
    return "".join(place[0] for place in places[1:])


def test_steadiness_runs_from_the_likeliest_zone_to_the_longest_lead():
    wavering = [0.6, 0.4] * 3 + [0.9] * 5

    assert places_decided(wavering, 1.0, steadiness=0) == "EWEWEWEEEEE"
    assert places_decided(wavering, 1.0) == "WWWWWWEEEEE"
    assert places_decided(wavering, 1.0, steadiness=1) == "WWWWWWWWWWE"


def test_going_back_takes_longer_than_going_on():
    assert places_decided([0.9, 0.1, 0.9, 0.1, 0.1], 1.0) == "EEEEW"


def test_an_object_at_rest_keeps_its_zone_through_a_lapse_but_not_for_ever():
    lapse = [0.0] * 60 + [0.9] * 60

    assert places_decided(lapse, 1.0).index("E") == 60
    assert 80 < places_decided(lapse, 0.0).index("E") < 100


def test_short_steps_do_not_multiply_the_evidence():
    seconds = [
        (places_decided([0.65] * 40, 1.0, step=f"{step}s").index("E") + 1) * step
        for step in (1, 0.1)
    ]
    assert seconds[1] == pytest.approx(seconds[0], abs=1)


def test_late_readings_do_not_count_a_step_twice():
    evidence = ZoneEvidence(site_with(zones=SIDES).setup)
    places = {evidence.decide("West", np.array([0.35, 0.65, 0]), 1.0, 7.0) for _ in range(10)}
    assert places == {"West"}


MOVES = st.lists(
    st.tuples(st.sampled_from([-1, 1]), st.sampled_from("..+-@rr")), min_size=10, max_size=25
)


@settings(max_examples=20)
@given(MOVES, st.sampled_from([0, 0.5, 0.8]))
def test_visits_are_orderly_and_a_restart_changes_no_event(moves, steadiness):
    zones = [SIDES[0], {"name": "Door", "x": [4, 5], "stay": "2s"}, {"name": "East", "x": [4, 7]}]
    site = {
        "zones": zones,
        "steadiness": steadiness,
        "policy": {"recovery": False, "persistence": 0},
    }
    plain, restarted = (Watched(**site, space=SHARP["space"]) for _ in range(2))
    place = 4
    for move, then in moves:
        place = min(max(place + move, 0), 8)
        gates = {"+": Presence(True), "-": Presence(False), "@": Presence(True, (float(place),))}
        for watched in (plain, restarted):
            watched.walk([place], noisy=True)
            if then in gates:
                watched.handle(watched.step - 0.5, gates[then])
        if then == "r":
            plain.handle(plain.step)
            restarted.restart()

    assert_orderly(plain.visits)
    assert restarted.visits == plain.visits


def test_a_snapshot_from_before_visits_enters_the_zone_anew():
    watched = Watched(**SHARP).walk([2, 2]).restart(without=["zone", "zone_evidence", "stated"])
    watched.visits, watched.events = [], []

    assert watched.walk([2]).events == [("enter", "West", 2)]


@pytest.mark.parametrize(
    ("zones", "events"),
    [
        ([{"name": "New", "x": [7, 8]}, {"name": "West", "x": [1, 2], "stay": "1h"}], []),
        ([], [("leave", "West", 2)]),
        ([{"name": "Left", "x": [0, 3]}], [("leave", "West", 2), ("enter", "Left", 2)]),
        ([{"name": "West", "x": [0, 1]}], [("leave", "West", 2)]),
    ],
    ids=["kept", "removed", "renamed", "redrawn"],
)
def test_an_edit_of_the_zones_ends_only_the_visit_that_it_must(zones, events):
    watched = Watched(**SHARP).walk([2, 2]).edit(**SHARP | {"zones": zones}).walk([2, 2])

    assert watched.events[1:] == events
    assert_orderly(watched.visits)


def test_a_longer_step_begins_no_visit_before_the_last_one_ended():
    renamed = SHARP | {"step": "5s", "zones": [{"name": "Right", "x": [5, 8]}]}
    watched = Watched(**SHARP).walk([3, 4, 5]).edit(**renamed).walk([5, 5])

    assert watched.events[-2:] == [("leave", "East", 3), ("enter", "Right", 3)]
    assert_orderly(watched.visits)


def test_an_object_that_gains_a_name_or_is_removed_leaves_its_zone():
    site = STORE | {"zones": HALVES}
    watched = Watched(**site).walk([(2, 4)] * 3)
    watched.edit(**site | {"objects": CARTS[:1]}).walk([{RED: (2, 4)}] * 2)
    watched.edit(**site | {"objects": [CARTS[1], {"id": "keys", "tag": "k"}]})
    watched.handle(watched.step)

    assert [(it.object, it.entered, it.left) for it in watched.visits] == [
        ("object", 0, None),
        ("object", 0, 3),
        ("red", 3, None),
        ("red", 3, 5),
    ]


@pytest.mark.parametrize(
    ("sections", "message"),
    [
        ({"steadiness": 1.5}, "steadiness"),
        ({"zones": [SIDES[0] | {"stay": 5}]}, r"zones\[0\].stay: '5' is not a duration"),
    ],
)
def test_a_bad_setting_is_refused(sections, message):
    with pytest.raises(InputError, match=message):
        site_with(**sections)
