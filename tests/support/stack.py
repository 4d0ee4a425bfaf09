"""deploy/compose.yaml, carried out without a container engine."""

import getpass
import os
import re
import subprocess
from contextlib import contextmanager
from pathlib import Path

from ruamel.yaml import YAML

from tests.support.commands import ROOT
from tests.support.image import under
from tests.support.installs import clean_environment
from tests.support.sites import site_text
from tests.support.tools import free_port

SERVICES = YAML(typ="safe").load(ROOT / "deploy" / "compose.yaml")["services"]


def variables_in(deploy):
    """Those of its .env."""
    return dict(re.findall(r"^(\w+)=(.*)$", (deploy / ".env").read_text(), re.MULTILINE))


@contextmanager
def started(command, **options):
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, **options) as process:
        try:
            yield process
        finally:
            process.terminate()


class Stack:
    """Runs the compose file's services as plain processes, in a folder and on loopback."""

    def __init__(self, deploy, image, database_url):
        self.mqtt, self.http, self.prometheus = free_port(), free_port(), free_port()
        self.variables = variables_in(deploy) | {"SITE": "/etc/motewatch/corridor.yaml"}
        (deploy / "sites" / "corridor.yaml").write_text(site_text(step="200ms"))
        self._deploy, self._image, self._root = deploy, image, deploy.parent / "root"
        user = getpass.getuser()
        self._stand_ins = {
            "mosquitto:1883": f"127.0.0.1:{self.mqtt}",
            "listener 1883": f"user {user}\nlistener {self.mqtt} 127.0.0.1",
            "chown mosquitto:": f"chown {user}:",
            "controller:8000": f"127.0.0.1:{self.http}",
            "0.0.0.0:8000": f"127.0.0.1:{self.http}",
            "0.0.0.0:9090": f"127.0.0.1:{self.prometheus}",
            "interval: 15s": "interval: 1s",
            SERVICES["controller"]["environment"]["MOTEWATCH_DB"]: database_url,
        }
        (self._root / "tmp").mkdir(parents=True)

    def start(self, name):
        service = SERVICES[name]
        for volume in service["volumes"]:
            self._mount(*volume.split(":")[:2])
        env = clean_environment(PATH=f"{os.environ['PATH']}:/usr/sbin")
        if "build" in service:
            http = self._local(self._image.env["MOTEWATCH_HTTP"])
            env = self._image.env | {"MOTEWATCH_HTTP": http}
        env |= {key: self._expand(value) for key, value in service["environment"].items()}
        env.pop("MOTEWATCH_DB_PASSWORD", None)  # The tests' database has its own.
        command = [self._expand(word) for word in service.get("entrypoint") or service["command"]]
        return started(command, cwd=self._root, env=env)

    def _mount(self, source, target):
        target = Path(under(self._root, target))
        if not source.startswith("./"):
            target.mkdir(parents=True, exist_ok=True)
            return
        source = self._deploy / source
        for file in source.iterdir() if source.is_dir() else [source]:
            copy = target / file.relative_to(source)
            copy.parent.mkdir(parents=True, exist_ok=True)
            copy.write_text(self._local(file.read_text()))

    def _expand(self, text):
        def value(match):
            return self.variables.get(match[1]) or match[2] or ""

        return self._local(re.sub(r"\$\{(\w+):(?:-(.*?)|\?.*?)\}", value, text).replace("$$", "$"))

    def _local(self, text):
        text = under(self._root, text)
        for inside, outside in self._stand_ins.items():
            text = text.replace(inside, outside)
        return text
