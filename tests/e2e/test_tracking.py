"""The whole service, with simulated motes over real MQTT."""

from datetime import datetime
from itertools import pairwise

import pytest

from tests.support.commands import run_json
from tests.support.sites import write_site
from tests.support.tools import wait_for


@pytest.mark.parametrize("kind", ["embedded", "mosquitto"])
def test_a_fleet_is_tracked_obeys_its_sleeps_and_shows_over_http(
    kind, request, serve, database_url, tmp_path
):
    broker = request.getfixturevalue("mosquitto").url if kind == "mosquitto" else None
    site = write_site(tmp_path, policy={"kind": "qmdp", "price": 0.1})
    controller = serve(site, "--step", "200ms", "--db", database_url, broker=broker)

    seen = run_json(
        "motewatch-sim",
        *("fleet", site, "--broker", controller.broker, "--step", "200ms", "--duration", "6s"),
    )

    assert seen["unanswered"] == 0
    assert seen["mean_error"] < 1
    assert seen["awake"] < 2.5

    def all_stored():
        stored = controller.items("/sites/corridor/readings", limit=7)
        return len(stored) == controller.metric("motewatch_readings_total") and stored

    readings = wait_for(all_stored, "every reading to be stored")
    overslept = [
        (datetime.fromisoformat(b["time"]) - datetime.fromisoformat(a["time"])).total_seconds()
        - a["sleep_ms"] / 1000
        for mote in "abc"
        for a, b in pairwise(r for r in readings if r["mote"] == mote)
    ]
    assert min(overslept) > -0.002
    assert max(reading["sleep_ms"] for reading in readings) > 400

    (track,) = controller.items("/sites/corridor/tracks")
    points = controller.items(f"/sites/corridor/tracks/{track['id']}/points", limit=10)
    assert len(points) >= 20
    assert points[0]["position"] == [4]
    assert len({point["x"] for point in points}) > 5
    assert controller.metric("motewatch_reply_latency_seconds_count") >= len(readings)
    assert (
        controller.metric("motewatch_broker_up") == controller.metric("motewatch_database_up") == 1
    )
    assert controller.stop() == 0
