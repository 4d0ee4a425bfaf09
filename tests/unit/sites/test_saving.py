"""Opening and saving a site file."""

import errno
import os
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest

from controller.cli.outputs import save_with_backup
from controller.errors import InputError
from controller.sites.editing import (
    ChangedMeanwhile,
    Invalid,
    checked,
    open_site_file,
    save_site_file,
)
from controller.sites.replacing import replace_file
from controller.sites.site import load_site

TEXT = """\
# Café
id: shop
space: {kind: grid, x: [0, 4], y: [0, 4]}
motion: {kind: gaussian, sigma: 1}
sensing: {kind: rssi}
motes:
  - {id: a, at: [1, 1]}
"""


@pytest.fixture
def path(tmp_path):
    (tmp_path / "site.yaml").write_text(TEXT, encoding="utf-8")
    return tmp_path / "site.yaml"


def save(path, check=None, **changes):
    opened = open_site_file(path)
    return save_site_file(path, opened.data | changes, opened.version, check)


def contents(folder):
    return {each.name: each.read_text(encoding="utf-8") for each in folder.iterdir()}


def test_opening_spells_the_schemas_keys_one_way_and_leaves_the_users_alone(path):
    path.write_text(
        "Reply-Window: 1S\nmotion: {Kind: Doors, Rooms: {Box-Room: 0.10, Kind: 1E-1}}\n"
        "objects: [{name: Cart, motion: {moves: {-1: ~}}}]\n"
    )
    assert open_site_file(path).data == {
        "reply_window": "1S",
        "motion": {"kind": "doors", "rooms": {"Box-Room": "0.10", "Kind": "1E-1"}},
        "objects": [{"name": "Cart", "motion": {"moves": {"-1": None}}}],
    }


def test_two_spellings_of_a_key_are_not_settled_silently(path):
    path.write_text(TEXT + "reply-window: 100ms\nreply_window: 200ms\n", encoding="utf-8")
    with pytest.raises(Invalid, match="given twice"):
        save(path, id="store")


@pytest.mark.parametrize("blank", [None, b"", b" \r\n", b"\xef\xbb\xbf\n", "\n".encode("utf-16")])
def test_a_first_save_needs_no_version_and_leaves_no_backup(path, blank):
    data = open_site_file(path).data
    path.unlink() if blank is None else path.write_bytes(blank)
    assert open_site_file(path) is None
    saved = save_site_file(path, data, None)
    assert (load_site(path).id, open_site_file(path).version) == ("shop", saved.version)
    assert list(path.parent.iterdir()) == [path]


def test_each_change_leaves_the_next_backup_and_no_change_leaves_none(path):
    assert save(path).backup is None
    first = save(path, id="one").backup
    assert first.read_text(encoding="utf-8") == TEXT
    save(path, id="two")
    first.unlink()
    save_with_backup("# fitted\n", path)
    assert contents(path.parent) == {
        "site.yaml": "# fitted\n",
        "site.yaml.2.bak": TEXT.replace("shop", "one"),
        "site.yaml.3.bak": TEXT.replace("shop", "two"),
    }


@pytest.mark.parametrize("end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    ("mark", "codec"),
    [
        ("", "latin-1"),
        ("", "utf-16-le"),
        *(("\ufeff", codec) for codec in ("utf-8", "utf-16-be", "utf-16-le", "utf-32-le")),
    ],
)
def test_the_encoding_and_the_line_ends_stay(path, mark, codec, end):
    path.write_bytes((mark + TEXT).replace("\n", end).encode(codec))
    save(path, cost="squared")
    assert path.read_bytes() == f"{mark}{TEXT}cost: squared\n".replace("\n", end).encode(codec)


def test_a_link_stays_a_link_and_a_private_file_private(path, tmp_path):
    path.chmod(0o640)
    (link := tmp_path / "link.yaml").symlink_to(path.name)
    backup = save(link, id="store").backup
    assert link.is_symlink() and load_site(path).id == "store"
    assert [each.stat().st_mode & 0o777 for each in (path, backup)] == [0o640, 0o640]


def test_an_edit_made_meanwhile_is_never_overwritten(path):
    opened = open_site_file(path)
    with pytest.raises(ChangedMeanwhile):
        save_site_file(path, opened.data, None)
    with pytest.raises(ChangedMeanwhile):
        save(path, check=lambda _: path.write_text("# theirs"), id="mine")
    with pytest.raises(ChangedMeanwhile):
        save_site_file(path, opened.data, opened.version)
    assert contents(path.parent) == {"site.yaml": "# theirs"}
    path.unlink()
    with pytest.raises(ChangedMeanwhile):
        save_site_file(path, opened.data, opened.version)


def test_of_saves_at_the_same_moment_one_wins(path):
    opened, together = open_site_file(path), threading.Barrier(4, timeout=60)
    with ThreadPoolExecutor(4) as pool:
        saves = {
            name: pool.submit(
                save_site_file,
                path,
                opened.data | {"id": name},
                opened.version,
                lambda _: together.wait(),
            )
            for name in "abcd"
        }
    (winner,) = (name for name, saved in saves.items() if saved.exception() is None)
    assert isinstance(saves["b" if winner == "a" else "a"].exception(), ChangedMeanwhile)
    expected = {"site.yaml": TEXT.replace("shop", winner), "site.yaml.1.bak": TEXT}
    assert contents(path.parent) == expected


def test_the_file_is_whole_at_every_step_of_its_replacement(path, monkeypatch):
    seen, sync = [], os.fsync
    monkeypatch.setattr(os, "fsync", lambda file: (seen.append(path.read_bytes()), sync(file)))
    replace_file(path, b"new")
    # The new file, the backup and its name are on disk first, and the new name after.
    assert seen == [TEXT.encode()] * 3 + [b"new"]


@pytest.mark.parametrize("full_at", [1, 2])
def test_a_full_disk_is_named_and_nothing_is_lost_or_left(path, monkeypatch, full_at):
    calls = iter(range(1, 9))

    def sync(_):
        if next(calls) == full_at:
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    monkeypatch.setattr(os, "fsync", sync)
    with pytest.raises(InputError, match=r"site\.yaml: cannot be written \(No space left"):
        save(path, id="store")
    assert contents(path.parent) == {"site.yaml": TEXT}


@pytest.mark.skipif(os.geteuid() == 0, reason="root may write anywhere")
@pytest.mark.parametrize("locked", [".", "site.yaml"])
def test_what_is_read_only_is_named_and_left_alone(path, locked):
    (path.parent / locked).chmod(0o555)
    with pytest.raises(InputError, match=r"site\.yaml: cannot be written"):
        save(path, id="store")
    (path.parent / locked).chmod(0o755)
    assert contents(path.parent) == {"site.yaml": TEXT}


def test_a_bad_site_is_refused_by_key_and_without_lines(path):
    crossed = [{"name": "A", "outline": [[0, 0], [4, 4], [4, 0], [0, 4]]}]
    data = open_site_file(path).data | {"zones": crossed}
    for attempt in (lambda: checked(path, data), lambda: save(path, zones=crossed)):
        with pytest.raises(Invalid, match=r"^site\.yaml, zones\[0\]\.outline: crosses") as refusal:
            attempt()
        assert [key for key, _ in refusal.value.problems] == [("zones", 0, "outline")]
    assert contents(path.parent) == {"site.yaml": TEXT}


def test_the_callers_check_sees_the_new_site_and_may_refuse_it(path):
    def refuse(site):
        raise InputError(f"{site.id} is taken.")

    with pytest.raises(InputError, match="store is taken"):
        save(path, check=refuse, id="store")
    assert contents(path.parent) == {"site.yaml": TEXT}


def test_checking_takes_numbers_and_switches_as_a_file_would(path):
    changes = {"version": 1.0, "id": 7, "policy": {"recovery": False, "price": None}}
    site = checked(path, open_site_file(path).data | changes)
    assert (site.id, site.setup.recovery) == ("7", False)
