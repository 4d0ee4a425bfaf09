"""Passwords, certificates, the access control list and the token, against real servers."""

import contextlib
import logging
import socket
import subprocess
from importlib.util import find_spec

import httpx
import pytest
import trustme

from controller.errors import InputError
from controller.mqtt.access import broker_at
from controller.mqtt.link import Link
from controller.service import running
from controller.settings import BrokerAccess
from tests.support.commands import ROOT, settings_in
from tests.support.mosquitto import Mosquitto
from tests.support.sites import site_with
from tests.support.tools import free_port, lacking, tool, wait_for

PASSWORD = 'pä55 "w@rd/#'
TOKEN = "0123456789abcdef"
READING, SLEEP = "motewatch/corridor/mote/{}/reading", "motewatch/corridor/mote/{}/sleep"


@contextlib.contextmanager
def linked(url, topic="#", **access):
    """Yields a link that has connected or failed, and the messages that it gets."""
    heard = []
    link = Link(broker_at(url, BrokerAccess(**access)), [topic], lambda *m: heard.append(m[:2]))
    link.start()
    try:
        wait_for(lambda: link.ready.is_set() or link.problem, "the broker's verdict")
        yield link, heard
    finally:
        link.stop()


def problem_with(url, **access):
    with linked(url, **access) as (link, _):
        return link.problem


def user(name, password=PASSWORD):
    return {"broker_username": name, "broker_password": password}


def is_answered(url, **access):
    with linked(url, SLEEP.format("a"), **access) as (link, heard):
        link.publish(READING.format("a"), b'{"seq":5,"value":1}')
        return b'"seq":5' in wait_for(lambda: heard, "a reply")[0][1]


@contextlib.contextmanager
def ready(folder, **settings):
    with running([site_with().at_pace(0.1)], settings_in(folder, **settings)) as service:
        wait_for(lambda: all(service.readiness().values()), "the service to be ready")
        yield service


@pytest.fixture
def shipped(tmp_path):
    """Mosquitto with deploy/'s own files. Its TLS listener is switched on, as `tls_url`."""
    authority, tls_port = trustme.CA(), free_port()
    authority.cert_pem.write_to_path(tmp_path / "ca.pem")
    for name, names in {"broker": "127.0.0.1", "controller": "c.test", "a": "a.test"}.items():
        issued = authority.issue_cert(names, common_name=name)
        issued.cert_chain_pems[0].write_to_path(tmp_path / f"{name}.pem")
        issued.private_key_pem.write_to_path(tmp_path / f"{name}.key")
    users = ["controller", "a", "b", "gate", "viewer"]
    (tmp_path / "passwords").write_text("".join(f"{name}:{PASSWORD}\n" for name in users))
    subprocess.run([tool("mosquitto_passwd"), "-U", tmp_path / "passwords"], check=True)
    (tmp_path / "acl").write_text((ROOT / "deploy/mosquitto/acl").read_text())
    plain, tls = (ROOT / "deploy/mosquitto/mosquitto.conf").read_text().split("#listener 8883")
    config = plain.replace("listener 1883", "").replace("set_tcp_nodelay true", "")
    config += f"listener {tls_port} 127.0.0.1" + tls.replace("\n#", "\n")
    broker = Mosquitto(tmp_path, config.replace("/mosquitto/config", str(tmp_path))).start()
    broker.tls_url = f"mqtts://127.0.0.1:{tls_port}"
    yield broker
    broker.stop()


def certificate(folder, name):
    files = {"broker_ca": "ca.pem", "broker_cert": f"{name}.pem", "broker_key": f"{name}.key"}
    return {setting: folder / file for setting, file in files.items()}


def test_a_password_comes_from_a_file_a_variable_or_the_url(shipped, tmp_path, monkeypatch, caplog):
    caplog.set_level(logging.DEBUG)
    (tmp_path / "secret").write_text(f"{PASSWORD}\r\n", encoding="utf-8-sig")
    access = {"broker_username": "controller", "broker_password_file": tmp_path / "secret"}
    with ready(tmp_path, broker=shipped.url, **access):
        assert is_answered(shipped.url.replace("//", "//a:p%C3%A455%20%22w%40rd%2F%23@"))
    assert "refused us" in problem_with(shipped.url)
    assert "refused us" in problem_with(shipped.url, **user("a", "w@rd-that-is-wrong"))
    monkeypatch.setenv("MOTEWATCH_BROKER_PASSWORD", PASSWORD)
    assert problem_with(shipped.url, broker_username="a") is None
    assert "refused us" in caplog.text
    assert "w@rd" not in caplog.text


def test_tls_checks_both_certificates(shipped, tmp_path):
    with ready(tmp_path, broker=shipped.tls_url, **certificate(tmp_path, "controller")):
        assert is_answered(shipped.tls_url, **certificate(tmp_path, "a"))
    ours = certificate(tmp_path, "a")
    assert "not trusted" in problem_with(shipped.tls_url, **ours | {"broker_ca": None})
    assert "mismatch" in problem_with(shipped.tls_url.replace("127.0.0.1", "localhost"), **ours)
    assert problem_with(shipped.tls_url, broker_ca=ours["broker_ca"])
    stranger = trustme.CA().issue_cert("a.test", common_name="a").private_key_and_cert_chain_pem
    with stranger.tempfile() as path:
        assert problem_with(shipped.tls_url, broker_ca=ours["broker_ca"], broker_cert=path)
    with pytest.raises(InputError, match="its own key"):
        broker_at(shipped.tls_url, BrokerAccess(**ours | {"broker_key": tmp_path / "broker.key"}))


def test_the_acl_confines_each_user_to_its_own_topics(shipped):
    presence, estimate = "motewatch/corridor/presence", "motewatch/corridor/estimate"
    event = "motewatch/corridor/event"
    topics = [
        *(form.format(mote) for form in (READING, SLEEP) for mote in "ab"),
        presence,
        event,
        estimate,
    ]
    with contextlib.ExitStack() as stack:
        names = ["a", "b", "gate", "viewer", "controller"]
        users = {name: stack.enter_context(linked(shipped.url, **user(name))) for name in names}
        for name, (link, _) in users.items():
            for topic in topics:
                link.publish(topic, name.encode())
        # The broker keeps each sender's order, so after its `last` no more is to come.
        for name in ("a", "b", "gate"):
            own = presence if name == "gate" else READING.format(name)
            users[name][0].publish(own, b"last")
        everything = users["controller"][1]
        wait_for(lambda: [payload for _, payload in everything].count(b"last") == 3)
        for topic in (SLEEP.format("a"), estimate):
            users["controller"][0].publish(topic, b"last")
        wait_for(
            lambda: all(users[n][1][-1:] and users[n][1][-1][1] == b"last" for n in ("a", "viewer"))
        )

    assert {(t, p) for t, p in everything if p not in (b"controller", b"last")} == {
        (READING.format("a"), b"a"),
        (READING.format("b"), b"b"),
        (presence, b"gate"),
    }
    assert users["a"][1] == [(SLEEP.format("a"), b"controller"), (SLEEP.format("a"), b"last")]
    assert users["viewer"][1] == [
        (event, b"controller"),
        (estimate, b"controller"),
        (estimate, b"last"),
    ]
    assert users["gate"][1] == []


def test_the_shipped_configuration_takes_a_large_message(shipped):
    with linked(shipped.url, **user("controller")) as (link, heard):
        link.publish("homeassistant/devices", bytes(250_000))
        wait_for(lambda: heard or link.problem, "the message")
        assert heard == [("homeassistant/devices", bytes(250_000))]


@pytest.mark.parametrize(
    ("name", "refusal"),
    # Mosquitto's file of passwords cannot hold the second, so that falls to rumqttd.
    [("Motes é", "refused us"), ("site:motes", "hung up")],
)
def test_the_embedded_broker_asks_for_its_credentials(name, refusal, tmp_path):
    tool("mosquitto")
    if refusal == "hung up" and not find_spec("iotcore"):
        lacking("iotcore")
    account = user(name, f" :{PASSWORD} ")
    with ready(tmp_path, **account) as service:
        assert is_answered(str(service.broker), **account)
        assert refusal in problem_with(str(service.broker))
        assert refusal in problem_with(str(service.broker), **user(name))


def test_the_token_guards_all_but_the_open_paths(tmp_path):
    with ready(tmp_path, token=TOKEN) as service:
        http = httpx.Client(base_url=service.url, trust_env=False)
        routes = [path for path in http.get("/openapi.json").json()["paths"] if "/api/" in path]
        assert len(routes) > 8
        for path in (*routes, "/metrics", "/unknown", "/healthz/"):
            response = http.get(path.replace("{site}", "corridor"))
            assert (response.status_code, response.headers["www-authenticate"]) == (401, "Bearer")
        for path in ("/healthz", "/readyz", "/docs"):
            assert http.get(path).status_code == 200
        for header, status in [
            (f"Bearer {TOKEN}".encode(), 200),
            (f"bearer  {TOKEN}".encode(), 200),
            (f"Bearer {TOKEN[:-1]}".encode(), 401),
            (f"Basic {TOKEN}".encode(), 401),
            ("Bearer tökén".encode(), 401),
            (b"Bearer", 401),
        ]:
            assert http.get("/metrics", headers={"Authorization": header}).status_code == status


@pytest.mark.parametrize(
    ("door", "key", "credentials"),
    [("http", "MOTEWATCH_TOKEN", {"token": TOKEN}), ("mqtt", "BROKER_PASSWORD", user("motes"))],
)
def test_nothing_listens_beyond_loopback_without_credentials_unless_told(
    door, key, credentials, tmp_path, monkeypatch
):
    asked, listen = [], socket.create_server

    def on_loopback(address, **options):
        """The test itself opens nothing to the network."""
        asked.append(address[0])
        return listen(("127.0.0.1", 0), **options)

    monkeypatch.setattr(socket, "create_server", on_loopback)
    with pytest.raises(InputError, match=f"{key}.*--allow-anonymous"):
        running([], settings_in(tmp_path, **{door: "0.0.0.0:0"})).__enter__()
    assert "0.0.0.0" not in asked
    for permission in (credentials, {"allow_anonymous": True}):
        with running([], settings_in(tmp_path, **{door: "0.0.0.0:0"}, **permission)):
            pass
    assert asked.count("0.0.0.0") == 2
