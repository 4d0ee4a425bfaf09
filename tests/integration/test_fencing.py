"""What a former owner can still do to the database, and what it cannot."""

import contextlib
import time

import pytest

from controller.live import leases
from controller.storage import ownership
from controller.storage.database import writing
from controller.storage.outbox import Outbox
from controller.storage.rows import state_row
from controller.storage.statements import load_states, upsert
from controller.storage.writer import Writer
from tests.support.history import empty_database
from tests.support.rows import point, reading, store, stored, track
from tests.support.tools import wait_for


@pytest.fixture
def database(postgres_url):
    database = empty_database(postgres_url)
    with database.begin() as connection:
        ownership.enrol(connection, ["hall"])
    assert claim(database, "old")
    yield database
    database.dispose()


def holding(database):
    with database.connect() as connection:
        return ownership.holdings(connection)["hall"]


def claim(database, term, seen=None):
    with database.begin() as connection:
        return ownership.claim(connection, seen or holding(database), term, f"owner of {term}")


def energy(wakes):
    values = {"steps": 1, "joules": 1.0, "all_awake_wakes": 3, "all_awake_joules": 3.0}
    return "energy", {"site": "hall", "time": 5.0, "wakes": wakes, **values}


def test_of_two_standbys_one_wins_and_none_does_if_the_owner_beat_meanwhile(database):
    seen = holding(database)
    with database.begin() as connection:
        assert ownership.renew(connection, ["old"]) == {"old"}
    assert not claim(database, "early", seen)
    seen = holding(database)
    assert [claim(database, term, seen) for term in ("new", "newer")] == [True, False]
    with database.begin() as connection:
        assert ownership.renew(connection, ["old", "new"]) == {"new"}
        ownership.release(connection, ["old"])
    assert holding(database).owner == "owner of new"


def test_a_lease_that_has_lapsed_is_not_revived_by_a_late_renewal(monkeypatch):
    monkeypatch.setattr(leases, "elapsed", lambda: now)
    lease, now = leases.Lease("term", asked=100.0), 103.9
    assert lease.holds()
    now = 104.0
    assert not lease.holds()
    lease.extend(asked=103.5)
    assert not lease.holds()


def test_a_lease_lapses_despite_renewals_if_its_site_never_starts(monkeypatch):
    monkeypatch.setattr(leases, "elapsed", lambda: now)
    lease, held = leases.Lease("term", asked=0.0), []
    for now in (59.0, 61.0):
        lease.extend(asked=now)
        held.append(lease.holds())
    assert held == [True, False]


def test_a_write_left_hanging_is_rolled_back_by_the_takeover(database, monkeypatch):
    monkeypatch.setattr(leases, "EXPIRES_AFTER", 0.1)
    standby = leases.Leases(database, ["hall"], "standby")
    standby.wanted.add("hall")
    with pytest.raises(Exception, match="connection"), writing(database) as hanging:
        assert ownership.hold_term(hanging, "hall", "old")
        upsert(hanging, [state_row("hall", "checkpoint", b"old")])
        with database.begin() as connection:
            assert ownership.renew(connection, ["old"]) == {"old"}
        assert not claim(database, "new")
        standby.start()
        wait_for(lambda: standby.own, "the takeover", timeout=15)  # The server's own limit is 20.
        standby.stop()
    assert holding(database).owner == "standby"
    assert stored(database, "states") == []


@contextlib.contextmanager
def former_owner(database, folder):
    writer, outbox = Writer(database), Outbox("hall", folder, 10**6, time.time, "old")
    writer.start()
    try:
        with writer.draining(outbox):
            yield outbox
    finally:
        writer.stop()


def test_late_rows_fill_gaps_and_change_nothing_of_the_new_owners(database, tmp_path):
    assert claim(database, "new")
    new = {
        "tracks": [track(1, 0.0, 20.0), track(3, 30.0)],
        "points": [point(1, 5.0)],
        "readings": [reading(12.0, seq=8), reading(13.0, mote="forgetful", seq=1)],
        "energy": [energy(2)],
        "states": [state_row("hall", "checkpoint", b"new")],
    }
    store(database, [row for rows in new.values() for row in rows])
    unheard = [reading(5.0, seq=7), reading(5.5, mote="forgetful", seq=1, sleep_ms=2000)]
    late = [track(1, 0.0), ("points", point(1, 5.0)[1] | {"x": 9.0}), point(1, 6.0), energy(9)]
    late += [*unheard, reading(6.0, seq=8), track(3, 30.0, 31.0), track(4, 7.0), point(4, 8.0)]

    with former_owner(database, tmp_path) as outbox:
        outbox.journal.append(8.0, len(late), {"rows": late})
        outbox.states = {"checkpoint": (b"old", 8.0)}
    assert stored(database, "readings") == new["readings"]  # Repeats may be on their way still.

    store(database, [state_row("hall", ownership.SETTLED, b"new")])
    with former_owner(database, tmp_path) as outbox:
        outbox.states = {"checkpoint": (b"old", 8.0)}
    assert stored(database, "readings") == [*unheard, *new["readings"]]
    assert stored(database, "tracks") == [*new["tracks"], track(4, 7.0, 8.0)]
    assert stored(database, "points") == [point(1, 5.0), point(1, 6.0), point(4, 8.0)]
    assert stored(database, "energy") == new["energy"]
    with database.connect() as connection:
        assert load_states(connection, "hall") == {"checkpoint": b"new", "settled": b"new"}


def test_an_owners_turns_are_kept_until_a_checkpoint_covers_them(database, tmp_path):
    with former_owner(database, tmp_path) as outbox:
        for moment in (1.0, 2.0):
            outbox.journal.append(moment, 1, {"rows": [reading(moment)]})
            wait_for(lambda: not outbox.journal.backlog)
        outbox.states = {"checkpoint": (b"state", 1.5)}
    assert [row["first"] for _, row in stored(database, "turns")] == [2.0]
