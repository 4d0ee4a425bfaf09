"""`--edit`: a service that starts with no site, and takes one up when its file appears."""

import logging

import httpx
import pytest

from controller.errors import InputError
from controller.live.site_files import SiteFiles
from controller.service import running
from tests.support.client import Client
from tests.support.commands import metric_in, settings_in
from tests.support.sites import site_text, write_site
from tests.support.tools import wait_for


def test_a_site_is_live_as_soon_as_the_reload_that_finds_its_file_returns(
    tmp_path, mosquitto, caplog
):
    caplog.set_level(logging.INFO, "controller")
    path = tmp_path / "site.yaml"
    files = SiteFiles.named([str(path)], edit=True)
    with (
        running(files, settings_in(tmp_path, broker=mosquitto.url, edit=True)) as service,
        httpx.Client(base_url=service.url, trust_env=False) as http,
        Client(mosquitto.url) as client,
    ):
        assert caplog.messages[0] == f"To set up your site, open {service.url}/edit"
        assert service.reload() == {}
        assert http.get("/api/v1/sites").json()["items"] == []
        wait_for(lambda: http.get("/readyz").status_code == 200, "the service to be ready")

        path.write_text(site_text(motes=[{"id": "a"}]))
        assert "motes[0].at: is missing" in service.reload()[path]
        page = http.get("/metrics").text
        assert metric_in(page, "motewatch_site_file_broken", site=str(path)) == 1

        path.write_text(site_text(step="100ms", policy={"kind": "awake"}))
        assert service.reload() == {}
        assert client.report("corridor", "a", 1, 2.0) > 0
        assert http.get("/api/v1/sites/corridor").json()["editable"]


def test_files_are_editable_whether_or_not_they_exist_and_presets_are_not(tmp_path):
    there, absent = write_site(tmp_path), tmp_path / "new.yaml"
    files = SiteFiles.named([str(there), "network-a", str(absent)], edit=True)
    assert files.editable == [there, absent]
    assert [site.id for site in files.sites] == ["corridor", "network-a"]


def test_a_missing_file_needs_edit_and_a_folder_to_be_made_in(tmp_path):
    with pytest.raises(InputError, match=r"is neither a file nor a preset\..* add --edit"):
        SiteFiles.named([str(tmp_path / "new.yaml")])
    with pytest.raises(InputError, match="nowhere is not a folder"):
        SiteFiles.named([str(tmp_path / "nowhere/new.yaml")], edit=True)


def test_editing_is_refused_among_several_controllers(tmp_path):
    with pytest.raises(InputError, match="With --shared, --edit would change"):
        settings_in(tmp_path, edit=True, shared=True)


@pytest.mark.parametrize("allow_anonymous", [False, True])
def test_editing_beyond_loopback_needs_the_token(tmp_path, allow_anonymous):
    settings = settings_in(tmp_path, edit=True, http="0.0.0.0:0", allow_anonymous=allow_anonymous)
    with pytest.raises(InputError, match="Set MOTEWATCH_TOKEN; --allow-anonymous does not"):
        running([], settings).__enter__()
