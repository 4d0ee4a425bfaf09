"""A Prometheus of the test's own, on a free loopback port, configured as deploy/ has it."""

import json
import subprocess
from contextlib import contextmanager

import httpx
from ruamel.yaml import YAML

from tests.support.commands import ROOT
from tests.support.tools import accepts, free_port, tool, wait_for

FOLDER = ROOT / "deploy" / "prometheus"


def promtool(*arguments, stdin=None):
    """Returns the exit code and all that was printed."""
    command = [tool("promtool"), *map(str, arguments)]
    result = subprocess.run(command, input=stdin, capture_output=True, text=True)
    return result.returncode, result.stdout + result.stderr


def write_config(folder, target, token_file):
    """The shipped configuration, scraping `target` several times a second."""
    config = YAML(typ="safe").load(FOLDER / "prometheus.yml")
    config["global"] = {"scrape_interval": "500ms", "evaluation_interval": "500ms"}
    config["rule_files"] = [str(FOLDER / name) for name in config["rule_files"]]
    (job,) = config["scrape_configs"]
    job["static_configs"] = [{"targets": [target]}]
    job["authorization"]["credentials_file"] = str(token_file)
    path = folder / "prometheus.yml"
    path.write_text(json.dumps(config))
    return path


@contextmanager
def prometheus(folder, config):
    """Yields a function that asks its API and returns the answer's data."""
    port = free_port()
    command = [
        tool("prometheus"),
        f"--config.file={config}",
        f"--storage.tsdb.path={folder / 'tsdb'}",
        f"--web.listen-address=127.0.0.1:{port}",
        "--scrape.discovery-reload-interval=100ms",
        "--log.level=warn",
    ]
    with subprocess.Popen(command) as process:
        try:
            with api_at(port) as ask:
                yield ask
        finally:
            process.kill()


@contextmanager
def api_at(port):
    with httpx.Client(base_url=f"http://127.0.0.1:{port}", timeout=20, trust_env=False) as http:
        wait_for(lambda: accepts(port) and http.get("/-/ready").is_success, "Prometheus")

        def ask(route, **params):
            answer = http.get(f"/api/v1/{route}", params=params).json()
            assert answer["status"] == "success", (params, answer)
            return answer["data"]

        yield ask
