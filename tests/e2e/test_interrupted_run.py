"""A run of these tests that is interrupted leaves no process behind."""

import os
import secrets
import signal
import subprocess
import sys
from contextlib import contextmanager, suppress
from pathlib import Path

import pytest

from tests.support.tools import lacking, tool, wait_for
from tests.support.warden import bearing

HARD_TO_END = """
import os, pathlib, subprocess, time

def test():
    script = "trap '' HUP INT TERM; sleep 600 & echo $$ $!; kill -STOP $$"
    shell = subprocess.Popen(["sh", "-c", script], stdout=subprocess.PIPE, start_new_session=True)
    pathlib.Path("started").write_bytes(b"%d %s" % (os.getpid(), shell.stdout.readline()))
    time.sleep(600)
"""
REAL_PARTS = """
import os, pathlib, time
from tests.e2e.conftest import browser
from tests.support.commands import start
from tests.support.prometheus import prometheus, write_config
from tests.support.sites import write_site

def test(serve, mosquitto, browser, tmp_path):
    site = write_site(tmp_path, policy={"kind": "awake"})
    controller = serve(site)
    fleet = start("motewatch-sim", "fleet", site, "--broker", controller.broker)
    config = write_config(tmp_path, f"127.0.0.1:{controller.port}", os.devnull)
    with prometheus(tmp_path, config):
        pathlib.Path("started").write_text(f"{os.getpid()} {controller.process.pid} {fleet.pid}")
        time.sleep(600)
"""


@contextmanager
def pytest_on(test, folder, *options):
    """Yields the run, the ids that the test wrote down, and a way to list the run's processes."""
    if not Path("/proc/self/environ").exists():
        lacking("Linux's /proc")
    (folder / "test_it.py").write_text(test)
    mark, started = f"WITNESS_{secrets.token_hex(16)}", folder / "started"
    with subprocess.Popen(
        [sys.executable, "-m", "pytest", "--basetemp", folder / "tmp", *options],
        cwd=folder,
        env=os.environ | {mark: "1", "PYTEST_DISABLE_PLUGIN_AUTOLOAD": "1"},
        start_new_session=True,
        # A shell's background job inherits "ignore", and would not hear Ctrl-C.
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as run:
        try:
            wait_for(lambda: run.poll() is not None or (started.exists() and started.read_text()))
            pids = [int(pid) for pid in started.read_text().split()]
            assert set(pids) <= set(bearing(mark))
            yield run, pids, lambda: set(bearing(mark))
        finally:
            run.kill()


@pytest.mark.parametrize("how", [signal.SIGINT, signal.SIGTERM, signal.SIGKILL], ids=repr)
def test_a_signal_to_the_runs_group_ends_even_what_has_left_the_group(how, tmp_path):
    with pytest_on(HARD_TO_END, tmp_path, "-p", "tests.support.warden") as (run, _, alive):
        os.killpg(run.pid, how)
        wait_for(lambda: not alive(), "every process to end")


def test_what_a_killed_worker_started_ends_without_waiting_for_the_run(tmp_path):
    options = "-p", "tests.support.warden", "-p", "xdist.plugin", "--numprocesses", "1"
    with pytest_on(HARD_TO_END, tmp_path, *options) as (run, (worker, *its_own), alive):
        run.send_signal(signal.SIGSTOP)
        os.kill(worker, signal.SIGKILL)
        wait_for(lambda: alive().isdisjoint(its_own), "the worker's processes to end")
        assert run.pid in alive()
        run.kill()
        wait_for(lambda: not alive(), "every process to end")


def test_no_controller_broker_fleet_browser_or_prometheus_outlives_a_killed_run(tmp_path):
    programs = {"mosquitto", "chromium", "prometheus"}
    for program in programs:
        tool(program)
    with pytest_on(REAL_PARTS, tmp_path, "-p", "tests.conftest") as (run, _, alive):
        before = {pid: name for pid in descendants(run.pid) if (name := name_of(pid))}
        assert programs <= set(before.values())
        run.kill()
        # Chromium writes over its environment, so there the mark is not to be relied on.
        wait_for(lambda: not alive() and not any(map(name_of, before)), "every process to end")


def descendants(pid):
    for listed in Path(f"/proc/{pid}/task").glob("*/children"):
        with suppress(OSError):
            for child in map(int, listed.read_text().split()):
                yield child
                yield from descendants(child)


def name_of(pid):
    """None once it has ended."""
    with suppress(OSError):
        name, _, state = Path(f"/proc/{pid}/stat").read_text().partition("(")[2].rpartition(") ")
        return None if state[0] == "Z" else name
