"""The wheel holds all that the product needs."""

import json
import os
import subprocess
import sys

import httpx
import pytest

from tests.support.commands import ROOT, finish
from tests.support.installs import DEPENDENCIES, OFFLINE, clean_environment, succeed
from tests.support.tools import accepts, free_port, wait_for


@pytest.fixture
def installed(tmp_path):
    """A folder that holds the installed wheel and nothing else."""
    pip, env = [sys.executable, "-m", "pip"], clean_environment(**OFFLINE)
    succeed([*pip, "wheel", "--no-deps", "--wheel-dir", tmp_path, ROOT], env=env)
    (wheel,) = tmp_path.glob("*.whl")
    succeed([*pip, "install", "--no-deps", "--target", tmp_path / "target", wheel], env=env)
    return tmp_path / "target"


def files_in(folder):
    found = (path for path in folder.rglob("*") if "__pycache__" not in path.parts)
    return {path.relative_to(folder) for path in found if path.is_file() and path.name[0] != "."}


def test_the_wheel_runs_the_demo_away_from_the_checkout(installed, tmp_path):
    for package in ("controller", "sensor_sim"):
        assert files_in(ROOT / package) <= files_in(installed / package)
    assert files_in(ROOT / "migrations") == files_in(installed / "controller" / "migrations")

    port = free_port()
    # -S keeps Python from following site-packages' link to the checkout.
    command = [sys.executable, "-S", installed / "bin" / "motewatch-sim", "demo", "network-b"]
    demo = subprocess.Popen(
        [*command, "--step", "100ms", "--http", f"127.0.0.1:{port}", "--json"],
        cwd=tmp_path,
        env=clean_environment(PYTHONPATH=f"{installed}{os.pathsep}{DEPENDENCIES}"),
        stdout=subprocess.PIPE,
        text=True,
    )
    try:
        wait_for(lambda: demo.poll() is not None or accepts(port), "the demo")
        with httpx.Client(base_url=f"http://127.0.0.1:{port}", timeout=60, trust_env=False) as http:
            readings = "/api/v1/sites/network-b/readings"
            wait_for(lambda: len(http.get(readings).json()["items"]) > 30, "stored readings")
            assert "<title>" in http.get("/").raise_for_status().text
    finally:
        demo.terminate()
        result = finish(demo)
    assert result.returncode == 0
    assert json.loads(result.stdout)["steps"] > 0
