"""The writer and the tables, alike on SQLite and PostgreSQL."""

import contextlib
import time

import pytest
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext
from sqlalchemy import event, inspect, text
from sqlalchemy.exc import DBAPIError

from controller.errors import InputError
from controller.storage import postgres, statements, writer
from controller.storage.database import migrate, open_database, writing
from controller.storage.outbox import Outbox
from controller.storage.rows import carried_on_row
from controller.storage.statements import prune, upsert
from controller.storage.tables import metadata
from controller.storage.writer import Writer
from controller.tracking.records import Visit
from tests.support.history import empty_database
from tests.support.outages import fallible
from tests.support.rows import point, reading, store, stored, track, visit
from tests.support.tools import wait_for


@pytest.fixture
def database(database_url):
    database = empty_database(database_url)
    yield database
    database.dispose()


@contextlib.contextmanager
def a_writer(url, folder, retention=None):
    """Yields a running writer, and a way to journal rows."""
    running = Writer(open_database(url), retention)
    outbox = Outbox("hall", folder, 10**6, time.time)
    running.start()
    try:
        with running.draining(outbox):
            yield running, lambda *rows: outbox.journal.append(1.0, len(rows), {"rows": rows})
    finally:
        running.stop()
        running.database.dispose()


def test_the_migrations_make_exactly_the_tables(database):
    with database.connect() as connection:
        assert compare_metadata(MigrationContext.configure(connection), metadata) == []
    for name, table in metadata.tables.items():  # Alembic does not compare keys.
        key = inspect(database).get_pk_constraint(name)["constrained_columns"]
        assert key == [column.name for column in table.primary_key]


def test_a_migration_that_is_cut_short_leaves_nothing_behind(database_url):
    database = open_database(database_url)

    @event.listens_for(database, "before_cursor_execute")
    def crash(connection, cursor, statement, *_):
        if "CREATE TABLE readings" in statement:
            raise RuntimeError

    with pytest.raises(RuntimeError):
        migrate(database)
    assert inspect(database).get_table_names() == []
    database.dispose()


def test_a_database_from_a_newer_release_is_refused(database):
    with database.begin() as connection:
        connection.execute(text("UPDATE alembic_version SET version_num = '9999'"))
    with pytest.raises(InputError, match="newer release"):
        migrate(database)


def test_rows_come_back_as_they_went_in_and_once_however_often_they_are_written(database):
    rows = [reading(1_800_000_000.000001), reading(1_800_000_000.000002, sleep_ms=None, value=None)]
    store(database, [*rows, rows[0], track(1, 5.0), point(1, 5.0)])
    store(database, [*rows, track(1, 5.0), track(1, 5.0, 6.0)])
    assert stored(database, "readings") == rows
    assert stored(database, "points") == [point(1, 5.0)]
    assert stored(database, "tracks") == [track(1, 5.0, 6.0)]


def test_a_track_left_open_ends_at_its_last_point_when_the_next_opens(database):
    store(database, [track(1, 5.0), point(1, 5.0), point(1, 7.0)])
    store(database, [track(2, 50.0)])
    assert stored(database, "tracks") == [track(1, 5.0, 7.0), track(2, 50.0)]


def test_a_visit_whose_end_was_lost_ends_at_its_last_point_before_the_next(database):
    store(database, [visit(5.0), visit(5.0, whose="other"), point(1, 5.0), point(1, 7.0)])
    store(database, [visit(9.0), point(1, 10.0)])
    assert stored(database, "visits") == [visit(5.0, 7.0), visit(9.0), visit(5.0, whose="other")]


def test_a_start_ends_the_visits_that_it_does_not_carry_on_however_often_it_is_stored(database):
    before = [visit(0.1 * 3, whose="a"), visit(4.0, whose="b"), visit(90.0, whose="c", track=2)]
    start = carried_on_row("hall", [Visit("a", "Büro", 0.1 * 3)])
    for _ in range(2):
        store(database, [*before, point(1, 7.0), start, visit(20.0, whose="b", track=3)])
        assert stored(database, "visits") == [
            visit(0.3, whose="a"),
            visit(4.0, 7.0, "b"),
            visit(20.0, whose="b", track=3),
            visit(90.0, 90.0, "c", track=2),
        ]


def test_pruning_takes_only_the_sites_old_rows_and_no_track_that_has_points(database, monkeypatch):
    monkeypatch.setattr(statements, "_DELETE_AT_ONCE", 3)
    store(database, [track(1, 0.0, 9.0), *(point(1, float(t)) for t in range(10))])
    store(database, [track(2, 10.0), *(point(2, float(t)) for t in range(10, 30))])
    store(database, [reading(float(t), site) for t in range(30) for site in ("hall", "yard")])
    lasting = [visit(9.0, 21.0), visit(0.0, whose="other")]
    store(database, [*(visit(float(t), t + 1.0) for t in range(9)), *lasting])
    with database.begin() as connection:
        while prune(connection, "hall", 20.0):
            pass
    assert stored(database, "visits") == lasting
    assert stored(database, "tracks") == [track(2, 10.0)]
    assert stored(database, "points") == [point(2, float(t)) for t in range(20, 30)]
    assert stored(database, "readings") == [
        *(reading(float(t)) for t in range(20, 30)),
        *(reading(float(t), "yard") for t in range(30)),
    ]


def test_history_is_kept_unless_a_retention_is_set(database, database_url, tmp_path):
    old, recent = reading(1000.0), reading(float(round(time.time())))
    with a_writer(database_url, tmp_path) as (_, journal):
        journal(old, recent)
    assert stored(database, "readings") == [old, recent]
    with a_writer(database_url, tmp_path, retention=3600):
        wait_for(lambda: stored(database, "readings") == [recent], "the old reading to go")


def test_a_row_that_cannot_be_stored_is_counted_and_holds_up_no_other(
    database, database_url, tmp_path
):
    with a_writer(database_url, tmp_path) as (running, journal):
        journal(reading(1.0), ("points", point(1, 1.0)[1] | {"x": None}), reading(2.0))
    assert stored(database, "readings") == [reading(1.0), reading(2.0)]
    assert running.lost == 1


def test_an_idle_writer_notices_an_outage_and_rows_wait_for_its_end(
    database, database_url, tmp_path
):
    with fallible(database_url) as flaky, a_writer(flaky.url, tmp_path) as (running, journal):
        assert running.healthy
        with flaky.away():
            wait_for(lambda: not running.healthy, "the outage to be noticed")
            journal(reading(1.0), reading(2.0))
            assert running.backlog == 2
        wait_for(lambda: running.healthy and not running.backlog, "the rows to be stored")
    assert stored(database, "readings") == [reading(1.0), reading(2.0)]


def test_a_connection_that_hangs_is_noticed_and_given_up(postgres_url, tmp_path, monkeypatch):
    with fallible(postgres_url) as flaky, a_writer(flaky.url, tmp_path) as (running, journal):
        monkeypatch.setattr(postgres, "PATIENCE", 2.5)
        monkeypatch.setattr(writer, "_HANGING_AFTER", 0.5)
        with flaky.away("hanging"):
            journal(reading(1.0))
            wait_for(lambda: not running.healthy, "the silence to be noticed")
            assert running.backlog == 1
        wait_for(lambda: running.healthy and not running.backlog, "a new connection")


def test_a_database_that_is_away_at_the_first_start_gets_its_tables_later(postgres_url, tmp_path):
    with fallible(postgres_url) as flaky, contextlib.ExitStack() as stack:
        with flaky.away():
            running, journal = stack.enter_context(a_writer(flaky.url, tmp_path))
            journal(reading(1.0))
            assert not running.healthy
        wait_for(lambda: running.healthy and not running.backlog, "the row to be stored")
        assert stored(running.database, "readings") == [reading(1.0)]


def test_a_transaction_that_was_cut_off_does_not_keep_its_locks(postgres_url, monkeypatch):
    database = empty_database(postgres_url)
    with pytest.raises(DBAPIError), contextlib.ExitStack() as stack:
        with monkeypatch.context() as patch:
            patch.setattr(postgres, "PATIENCE", 2)
            upsert(stack.enter_context(writing(database)), [reading(1.0)])
        store(database, [reading(1.0, value=2.0)])
    assert stored(database, "readings") == [reading(1.0, value=2.0)]
    database.dispose()
