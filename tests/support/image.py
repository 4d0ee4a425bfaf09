"""deploy/Dockerfile, carried out in a folder in place of a container.

Both stages share that folder. The dependencies are borrowed from the tests' own environment,
unless TEST_ONLINE is set: then pip fetches them, as it does for the image.
"""

import json
import os
import re
import shutil
import string
import sys
from pathlib import Path

from tests.support.commands import ROOT
from tests.support.installs import OFFLINE, clean_environment, succeed

_CONTAINER_PATH = re.compile(
    r"(?<![\w./])(?=/(src|opt/motewatch|var/lib|etc|mosquitto|prometheus|tmp/motewatch)\b)"
)


def under(root, text):
    """The text with the containers' absolute paths moved into `root`."""
    return _CONTAINER_PATH.sub(lambda _: str(root), text)


def instructions():
    lines = (ROOT / "deploy" / "Dockerfile").read_text().replace("\\\n", "").splitlines()
    return [line.split(" ", 1) for line in lines if line and not line.startswith("#")]


class Image:
    def __init__(self, root):
        self.root = root
        self._online = bool(os.environ.get("TEST_ONLINE"))
        self.env = clean_environment(**({} if self._online else OFFLINE))
        self.env["PATH"] = f"{Path(sys.executable).parent}:{self.env['PATH']}"
        self.workdir = root
        self.last = {}
        """The argument of the last instruction of each kind."""
        for kind, argument in instructions():
            self.last[kind] = under(root, argument)
            self._carry_out(kind, self.last[kind])

    @property
    def command(self):
        return json.loads(self.last["CMD"])

    @property
    def health_check(self):
        return json.loads(self.last["HEALTHCHECK"].split(" CMD ", 1)[1])

    def _carry_out(self, kind, argument):
        if kind == "WORKDIR":
            self.workdir = Path(argument)
            self.workdir.mkdir(parents=True, exist_ok=True)
        elif kind == "ENV":
            expanded = string.Template(argument).substitute(self.env)
            self.env |= dict(re.findall(r"(\w+)=(.*?)(?= \w+=|$)", expanded))
        elif kind == "RUN" and argument.startswith("python -m venv ") and not self._online:
            # pip is borrowed too, so the seconds that it takes to install would be wasted.
            succeed(f"{argument} --without-pip", shell=True, cwd=self.workdir, env=self.env)
            pip = Path(argument.split()[-1], "bin", "pip")
            pip.write_text(f'#!/bin/sh\nexec {pip.with_name("python")} -m pip "$@"\n')
            pip.chmod(0o755)
        elif kind == "RUN" and not argument.startswith(("useradd ", "apt-get ")):
            succeed(argument, shell=True, cwd=self.workdir, env=self.env)
        elif kind == "COPY" and argument.startswith("--from="):
            _, source, destination = argument.split()
            assert source == destination, "a virtual environment cannot be moved"
            shutil.rmtree(self.root / "src")  # It stays behind in the first stage.
        elif kind == "COPY":
            *sources, destination = argument.split()
            for source in sources:
                assert f"!{source}" in (ROOT / ".dockerignore").read_text().split()
                copy = shutil.copytree if (ROOT / source).is_dir() else shutil.copy
                copy(ROOT / source, self.workdir / destination)
