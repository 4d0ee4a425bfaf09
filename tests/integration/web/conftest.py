import socket

import httpx
import pytest

from controller.storage.history import History
from controller.web.app import create_app
from controller.web.context import Context
from controller.web.server import serving
from tests.support.history import empty_database
from tests.support.sites import site_with


@pytest.fixture
def database(database_url):
    database = empty_database(database_url)
    yield database
    database.dispose()


@pytest.fixture(scope="module")
def server():
    app = create_app(None)
    with socket.create_server(("127.0.0.1", 0)) as listener, serving(app, listener, None):
        address = f"http://127.0.0.1:{listener.getsockname()[1]}/api/v1/sites/corridor"
        with httpx.Client(base_url=address, timeout=30, trust_env=False) as client:
            yield app, client


@pytest.fixture
def archive(server, database):
    """Makes a client of the corridor's history. That needs the site, but no running engine."""
    app, client = server

    def connect(**sections):
        sites = {"corridor": site_with(**sections)}
        app.state.context = Context(sites, {}, {}, History(database), None, dict, dict, tuple)
        return client

    return connect
