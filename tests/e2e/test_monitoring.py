"""/metrics, the alert rules and the Grafana dashboard, held against Prometheus's own programs."""

import json
import math
import re
import time

import httpx
import pytest
from prometheus_client.parser import text_string_to_metric_families
from ruamel.yaml import YAML

from tests.support.commands import ROOT, finish, start
from tests.support.prometheus import FOLDER, prometheus, promtool, write_config
from tests.support.tools import free_port, tool, wait_for

DASHBOARD = json.loads((ROOT / "deploy/grafana/dashboards/motewatch.json").read_text())
MANUAL = ROOT / "docs" / "monitoring.md"
RULES = {
    rule["alert"]: rule["expr"]
    for group in YAML(typ="safe").load(FOLDER / "alerts.yml")["groups"]
    for rule in group["rules"]
}


def test_each_alert_fires_for_its_fault_and_is_silent_otherwise():
    code, output = promtool("test", "rules", FOLDER / "alerts.test.yml")
    assert code == 0, output

    tests = YAML(typ="safe").load(FOLDER / "alerts.test.yml")["tests"]
    checks = [check for test in tests for check in test["alert_rule_test"]]
    firing = {check["alertname"] for check in checks if check.get("exp_alerts")}
    silent = {check["alertname"] for check in checks if not check.get("exp_alerts")}
    assert firing == silent == set(RULES)


def test_the_manual_says_what_to_do_about_each_alert():
    assert set(re.findall(r"`(Motewatch[A-Z]\w+)`", MANUAL.read_text())) == set(RULES)


def test_the_dashboard_marks_a_battery_low_when_the_alert_does():
    panel = (ROOT / "controller/web/static/panels/batteries.js").read_text()
    (level,) = re.findall(r"LOW_LEVEL = ([\d.]+);", panel)
    assert RULES["MotewatchBatteryLow"] == f"motewatch_mote_battery_ratio < {level}"


def test_prometheus_scraping_the_demo_has_data_for_every_panel_and_alert(tmp_path):
    tool("prometheus")
    address = f"127.0.0.1:{free_port()}"
    (tmp_path / "token").write_text("the demo asks for none")
    config = write_config(tmp_path, address, tmp_path / "token")
    assert promtool("check", "config", "--lint-fatal", config)[0] == 0

    with (tmp_path / "demo.log").open("w") as log:
        demo = start("motewatch-sim", "demo", "--http", address, "--step", "250ms", stdout=log)
    try:
        with prometheus(tmp_path, config) as ask:
            _wait_for_data(ask, [t for panel in DASHBOARD["panels"] for t in panel["targets"]])
            _, site_menu = DASHBOARD["templating"]["list"]
            metric, label = re.fullmatch(
                r"label_values\((\w+), (\w+)\)", site_menu["query"]
            ).groups()
            assert ask(f"label/{label}/values", **{"match[]": metric}) == ["warehouse"]

            # The rules' own tests make their series up, so they cannot see a misspelt name.
            needed = set(re.findall(r"motewatch_\w+", " ".join(RULES.values())))
            assert needed <= set(ask("label/__name__/values"))
            rules = [rule for group in ask("rules")["groups"] for rule in group["rules"]]
            assert {rule["name"]: rule["health"] for rule in rules} == dict.fromkeys(RULES, "ok")
        page = httpx.get(f"http://{address}/metrics", timeout=20, trust_env=False).text
    finally:
        demo.terminate()
        print(finish(demo).stderr)

    assert promtool("check", "metrics", stdin=page) == (0, "")
    served = {
        family.name + ("_total" if family.type == "counter" else "")
        for family in text_string_to_metric_families(page)
        if not family.name.endswith("_created") and "_process_" not in family.name
    }
    assert served == set(re.findall(r"^\| `(motewatch_\w+)`", MANUAL.read_text(), re.MULTILINE))


def _wait_for_data(ask, targets):
    empty = list(targets)

    def all_answered():
        empty[:] = [target for target in empty if not _has_data(ask, target)]
        time.sleep(0.3)
        return not empty

    try:
        wait_for(all_answered, timeout=150)
    except AssertionError as error:
        pytest.fail(f"No data for {[target['expr'] for target in empty]}: {error}")


def _has_data(ask, target):
    """Asks as Grafana would, with its variables filled in. NaN is not data."""
    query = target["expr"].replace("$site", "warehouse")
    query = query.replace("$__rate_interval", "1m").replace("$__range", "1h")
    now = time.time()
    if target.get("instant"):
        values = [series["value"] for series in ask("query", query=query)["result"]]
    else:
        answer = ask("query_range", query=query, start=now - 30, end=now, step=1)
        values = [value for series in answer["result"] for value in series["values"]]
    return any(math.isfinite(float(value)) for _, value in values)
