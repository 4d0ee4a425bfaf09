import contextlib
import resource
import tempfile
from pathlib import Path

from hypothesis import given
from hypothesis import strategies as st

from controller.storage.journal import Journal


def drain(journal):
    contents = []
    while batch := journal.next_batch():
        contents += [record.content for record in batch.records]
        journal.mark_stored(batch)
    return contents


@contextlib.contextmanager
def files_limited_to(size):
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, before[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)


def test_a_record_torn_at_any_byte_costs_only_itself(tmp_path):
    journal = Journal(tmp_path, 10_000)
    journal.append(1.0, 1, "whole")
    (path,) = tmp_path.iterdir()
    first = path.stat().st_size
    journal.append(2.0, 1, "torn")
    content = path.read_bytes()
    for length in range(first, len(content) - 1):
        for leftover in tmp_path.iterdir():
            leftover.unlink()
        path.write_bytes(content[:length] + b"\0" * (length % 3))
        Journal(tmp_path, 10_000).append(3.0, 1, "next")
        reopened = Journal(tmp_path, 10_000)
        assert reopened.backlog == 2
        assert drain(reopened) == ["whole", "next"]


def test_a_damaged_record_is_reported_and_those_after_it_are_kept(tmp_path, caplog):
    journal = Journal(tmp_path, 10_000)
    for number in (111, 222, 333):
        journal.append(1.0, 1, [number])
    (path,) = tmp_path.iterdir()
    path.write_bytes(path.read_bytes().replace(b"[222]", b"[223]"))
    assert drain(Journal(tmp_path, 10_000)) == [[111], [333]]
    assert "1 torn or damaged" in caplog.text


def test_what_a_full_disk_refuses_is_held_and_written_when_there_is_room(tmp_path, caplog):
    journal, records = Journal(tmp_path, 10_000), [f"record {number}" for number in range(100)]
    with files_limited_to(45):  # In the middle of the second record.
        for record in records:
            journal.append(1.0, 1, record)
        journal.sync()
    assert not journal.on_disk
    assert caplog.text.count("Cannot write the journal") == 1
    assert drain(journal) == records

    journal.sync()
    assert journal.on_disk
    assert drain(Journal(tmp_path, 10_000)) == records


def test_past_the_limit_the_newest_rows_are_lost_counted_and_logged(tmp_path, caplog):
    journal = Journal(tmp_path, 10_000)
    for number in range(1000):
        journal.append(1.0, 3, number)
    journal.append(1.0, 1, "a track", essential=True)
    assert journal.fill == 1
    assert sum(path.stat().st_size for path in tmp_path.iterdir()) < 10_100

    *kept, track = drain(journal)
    assert (kept, track) == (list(range(len(kept))), "a track")
    assert journal.lost == 3 * (1000 - len(kept)) > 0
    assert [record.levelname for record in caplog.records] == ["ERROR"]
    journal.append(2.0, 1, "room again")
    assert drain(journal) == ["room again"]


@given(st.lists(st.sampled_from(["add"] * 4 + ["store", "checkpoint", "crash"]), max_size=60))
def test_in_any_order_nothing_is_dropped_that_is_unstored_or_after_the_checkpoint(actions):
    with tempfile.TemporaryDirectory() as name:
        journal, stored, count, covered = Journal(Path(name), 80_000), set(), 0, 0
        for action in actions:
            if action == "add":
                count += 1
                journal.append(float(count), 1, [count, " " * 2000 * (count % 2)])
            elif action == "store" and (batch := journal.next_batch()):
                stored |= {record.content[0] for record in batch.records}
                journal.mark_stored(batch)
            elif action == "checkpoint":
                covered = count
            elif action == "crash":
                journal = Journal(Path(name), 80_000)
            journal.release(covered)
            assert [r.time for r in journal.after(covered)] == list(range(covered + 1, count + 1))
        assert stored | {number for number, _ in drain(journal)} == set(range(1, count + 1))
        journal.release(count, last_too=True)
        assert (journal.backlog, list(Path(name).iterdir())) == (0, [])
