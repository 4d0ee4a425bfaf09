"""A mistake in a flag or a MOTEWATCH_* variable gets a message that names it, and no secret."""

import socket
import traceback

import pytest
import sqlalchemy

from controller.errors import InputError
from controller.service import running
from controller.settings import Settings
from controller.storage.database import open_database
from tests.support.commands import run, settings_in
from tests.support.sites import site_with
from tests.support.tools import free_port

SECRET = "s3cr3t"


def refusal(folder, **settings):
    with (
        pytest.raises(InputError) as raised,
        running([site_with()], settings_in(folder, **settings)),
    ):
        pass
    assert SECRET not in "".join(traceback.format_exception(raised.value))
    return str(raised.value)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"log_level": "loud"}, "--log-level: should be 'debug'"),
        ({"retention": "30"}, "--retention: '30' is not a duration"),
        ({"journal_limit": "lots"}, "--journal-limit: should be a size"),
        ({"journal_limit": "12"}, "10kB or more"),
        ({"token": f"{SECRET}é"}, "must be ASCII"),
        ({"token": f"{SECRET} {SECRET}"}, "no spaces"),
        ({"token_file": "absent"}, "absent: cannot be read"),
        ({"token_file": "words"}, "words: must hold the secret on one line"),
        ({"token": SECRET * 2, "token_file": "words"}, "not both"),
        ({"http": "localhost"}, "--http: 'localhost' is not HOST:PORT"),
        ({"http": "127.0.0.1:65536"}, "is not HOST:PORT"),
        ({"http": "http://127.0.0.1:80"}, "is not HOST:PORT"),
        ({"http": "a..b:80"}, "is not HOST:PORT"),
        ({"mqtt": f"mqtt://me:{SECRET}@localhost:1"}, "--mqtt: 'localhost:1'"),
        ({"broker": "localhost:1"}, "--broker: expected a URL"),
        ({"broker": f"mqtt://me:{SECRET}/x@localhost"}, "--broker: expected a URL"),
        ({"broker": f"mqtt://localhost:1/{SECRET}@localhost"}, "--broker: expected a URL"),
        ({"broker_password": SECRET}, "needs a user name"),
        ({"broker_username": "me"}, "needs both"),
        ({"broker_ca": "words"}, "Certificates need TLS"),
        ({"broker": "mqtt://localhost:1", "broker_ca": "words"}, "Certificates need TLS"),
        ({"broker": "mqtts://localhost:1", "broker_ca": "words"}, "a certificate in PEM form"),
        ({"broker": "mqtts://localhost:1", "broker_cert": "absent"}, "absent: No such file"),
        ({"broker": "mqtts://localhost:1", "broker_key": "words"}, "give --broker-cert"),
        ({"shared": True, "broker": "embedded", "db": "postgres:///a"}, "not the embedded one"),
        ({"shared": True, "broker": "mqtt://localhost:1"}, "SQLite will not do"),
        (
            {"shared": True, "fresh": True, "broker": "mqtt://localhost:1", "db": "postgres:///a"},
            "would drop the state at every takeover",
        ),
        ({"db": "history.db"}, "--db: expected a URL"),
        ({"db": "sqlite://history.db"}, "SQLite needs a file"),
        ({"db": "sqlite:///absent/history.db"}, "cannot use absent/history.db"),
        ({"db": "sqlite:///words"}, "not a database"),
        ({"db": f"mysql://me:{SECRET}@localhost/x"}, "only SQLite and PostgreSQL"),
        ({"db": f"postgresql://me:{SECRET}"}, "--db: expected a URL"),
        ({"db": f"postgresql://me:x@{SECRET}@localhost/x"}, "%40"),
        ({"db": f"postgresql://me:x@{SECRET}/y@localhost/x"}, "%40"),
        ({"db": f"postgresql://me:{SECRET}@localhost:1/x?colour=red"}, "invalid connection option"),
        ({"state": "words"}, "--state: words"),
    ],
)
def test_a_bad_setting_is_named(settings, message, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "words").write_text("some\nwords\n" * 100)
    late = {"db", "state"} & set(settings)  # These need no embedded broker to be started first.
    absent = {"broker": f"mqtt://127.0.0.1:{free_port()}"} if late else {}
    assert message in refusal(tmp_path, **absent | settings)


@pytest.mark.parametrize("door", ["http", "mqtt"])
def test_a_port_in_use_comes_with_the_way_out(door, tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        message = refusal(tmp_path, **{door: f"127.0.0.1:{taken.getsockname()[1]}"})
    assert "it is in use" in message
    assert f"--{door} HOST:PORT" in message


def test_a_postgresql_database_that_does_not_exist_is_no_outage(postgres_url, tmp_path):
    url = sqlalchemy.make_url(postgres_url)
    absent = url.set(database=f"{url.database}_absent").render_as_string(hide_password=False)
    assert "does not exist" in refusal(tmp_path, db=absent)


def test_a_database_password_apart_from_the_url_takes_the_place_of_the_urls():
    assert open_database("postgresql://me:old@db/x", SECRET).url.password == SECRET
    assert open_database("postgresql://me:old@db/x").url.password == "old"


def test_a_flag_beats_its_variable_and_an_empty_variable_is_unset(monkeypatch):
    variables = {"LOG_LEVEL": "DEBUG", "LOG_FORMAT": "text", "TOKEN": "", "RETENTION": "2d"}
    for name, value in (variables | {"DB": f"postgresql://me:{SECRET}@db/x"}).items():
        monkeypatch.setenv(f"MOTEWATCH_{name}", value)
    settings = Settings.load(log_format="json", log_level=None, broker_password=SECRET)
    assert (settings.log_level, settings.log_format) == ("debug", "json")
    assert (settings.token, settings.retention) == (None, 2 * 86400)
    assert SECRET not in repr(settings)


def test_the_command_exits_2_with_a_line_for_each_mistake(tmp_path):
    variables = {"MOTEWATCH_HOME_ASSISTANT": "perhaps"}
    result = run(
        "motewatch", "serve", "network-a", "--log-format", "xml", env=variables, cwd=tmp_path
    )
    assert result.returncode == 2
    assert result.stderr.splitlines() == [
        "Error: MOTEWATCH_HOME_ASSISTANT: should be true or false.",
        "--log-format: should be 'text' or 'json'.",
    ]
