"""What happens over MQTT is what the offline commands say will happen."""

import math
import threading
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np
import pytest

from controller.mqtt.access import broker_at
from controller.sites.site import PRESETS, load_site
from controller.tracking.planning import make_plan
from sensor_sim.drive import drive
from sensor_sim.evaluation import evaluate
from sensor_sim.fleet import Fleet
from sensor_sim.world import SimulatedWorld
from tests.support.commands import run_json
from tests.support.office import COLUMNS, write_office_site
from tests.support.tools import wait_for


def test_network_b_over_mqtt_agrees_with_evaluate(serve, mosquitto, tmp_path):
    # Eight copies side by side gather enough steps at a pace that a busy machine can keep.
    paths = [tmp_path / f"b{n}.yaml" for n in range(8)]
    for path in paths:
        text = PRESETS["network-b"].read_text(encoding="utf-8")
        path.write_text(text.replace("id: network-b", f"id: {path.stem}"), encoding="utf-8")
    serve(*paths, "--step", "250ms", broker=mosquitto.url)

    def play(seed):
        site = load_site(paths[seed]).at_pace(0.25)
        make = partial(Fleet, site, SimulatedWorld(site.setup, np.random.default_rng(seed)))
        return drive(make, broker_at(mosquitto.url), threading.Event(), 35).score

    with ThreadPoolExecutor(len(paths)) as pool:
        scores = list(pool.map(play, range(len(paths))))

    setup = load_site("network-b").offline_setup
    offline = evaluate(setup, make_plan(setup), 300, seed=0)
    steps = sum(score.steps for score in scores)
    assert steps > 500
    # The standard errors of `evaluate`, scaled to this many steps.
    margin = 4 * math.sqrt(offline.steps / steps)
    awake = sum(score.wakes for score in scores) / steps
    cost = sum(score.tracking_cost for score in scores) / sum(score.judged for score in scores)
    # Live, motes stand ready for an arrival and never sleep for good, which costs a few wakes.
    assert awake == pytest.approx(offline.awake, abs=0.05 * awake + margin * offline.awake_se)
    assert cost == pytest.approx(offline.tracking_cost, abs=margin * offline.tracking_cost_se)


def test_a_real_walk_played_over_mqtt_comes_back_as_a_track(serve, office, tmp_path):
    site, walk = write_office_site(tmp_path, office), office / "trk/straight_04_all_sensors.mbd"
    controller = serve(site, "--step", "250ms")
    live = ["--broker", controller.broker, "--step", "250ms"]

    seen = run_json("motewatch-sim", "replay", site, "--columns", COLUMNS, *live, walk)

    def closed_tracks():
        return [track for track in controller.items("/sites/office/tracks") if track["closed"]]

    (track,) = wait_for(closed_tracks, "the track to be stored")
    points = controller.items(f"/sites/office/tracks/{track['id']}/points")
    assert len(points) == pytest.approx(seen["steps"], abs=3)
    truth = np.loadtxt(walk, delimiter=",", usecols=(4, 5))
    assert math.dist(points[3]["position"], truth[0]) < 6
    assert math.dist(points[-1]["position"], truth[-1]) < 6 < math.dist(truth[0], truth[-1]) / 2
    assert seen["awake"] < 8


def test_qmdp_tracks_all_nine_office_walks_with_most_motes_asleep(office, tmp_path):
    site, walks = write_office_site(tmp_path, office), sorted((office / "trk").iterdir())
    result = run_json("motewatch-sim", "replay", site, "--columns", COLUMNS, *walks)
    assert result["steps"] == pytest.approx(694, abs=9)
    assert result["mean_error"] < 2.1
    assert result["awake"] <= 7
