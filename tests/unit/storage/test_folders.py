"""Which folder holds a site's journal, and who may write there."""

import pytest

from controller.errors import InputError
from controller.storage.database import fingerprint, open_database
from controller.storage.folders import claimed, site_folder


def test_a_folder_has_one_owner_at_a_time(tmp_path):
    def claimed_folder(*place):
        return claimed(site_folder(*place))

    with claimed_folder(tmp_path, "hall", "one"):
        with claimed_folder(tmp_path, "yard", "one"), claimed_folder(tmp_path, "hall", "two"):
            pass
        with pytest.raises(InputError, match="Another controller serves 'hall'"):
            claimed_folder(tmp_path, "hall", "one").__enter__()
    with claimed_folder(tmp_path, "hall", "one"):
        pass


def test_a_journal_follows_its_database_through_a_new_password_or_a_move(tmp_path):
    def of(url, site="hall", state=tmp_path / "state"):
        return fingerprint(open_database(url), site, state)

    assert of("postgresql://u:old@db/one") == of("postgres://u:new@db:5432/one?sslmode=require")
    assert of(f"sqlite:///{tmp_path}/a.db") == of(
        f"sqlite:///{tmp_path}/moved/a.db", state=tmp_path / "moved/state"
    )
    urls = ["postgresql://db/one", "postgresql://db/two", "postgresql://db:5433/one"]
    urls += ["postgresql://other/one", "sqlite:///a.db", "sqlite:///b.db"]
    assert len({of(url, site) for url in urls for site in ("hall", "Hall")}) == 12
