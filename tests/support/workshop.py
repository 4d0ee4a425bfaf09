"""A workshop as it really is, which a newcomer is to set up: its plan, its motes and a cart."""

import threading
from contextlib import contextmanager
from functools import partial

import numpy as np
from PIL import Image, ImageDraw

from controller.mqtt.access import broker_at
from controller.settings import BrokerAccess
from controller.tracking.planning.simulated import read
from sensor_sim.drive import drive
from sensor_sim.fleet import Fleet
from tests.support.sites import site_with

WIDTH, DEPTH = 12, 7
MARGIN, PIXELS_A_METRE = 1, 70
CART, PHONE = "AA:BB:CC:00:00:01", "5C:11:22:33:44:55"
MOTES = {"door": [0.5, 0.5], "lathe": [0.5, 6.5], "bench": [6, 3], "desk": [11.5, 0.5]}
GATEWAY = {"id": "shelf", "at": [11.5, 6.5], "topic": "espresense/devices/{tag}/shelf"}
TRUTH = {
    "id": "shop",
    "space": {"kind": "grid", "x": [0.5, WIDTH - 0.5], "y": [0.5, DEPTH - 0.5]},
    "motion": {"kind": "gaussian", "sigma": 0.8},
    "sensing": {"kind": "rssi", "power": -51, "exponent": 3.1, "noise": 3},
    "motes": [*({"id": id_, "at": at} for id_, at in MOTES.items()), GATEWAY | {"value": "rssi"}],
    "objects": [{"id": "cart", "tag": CART}, {"id": "phone", "tag": PHONE, "offset": -12}],
    "presence": {"sensor": "none"},
    "policy": {"kind": "awake"},
}


def draw_plan(path):
    """With a margin of white around the outer walls, as plans have."""

    def box(left, bottom, right, top):
        corners = (left, DEPTH - top, right, DEPTH - bottom)
        return [(MARGIN + each) * PIXELS_A_METRE for each in corners]

    size = [(side + 2 * MARGIN) * PIXELS_A_METRE for side in (WIDTH, DEPTH)]
    pen = ImageDraw.Draw(picture := Image.new("RGB", size, "white"))
    for furniture in [(1.2, 5.6, 3.6, 6.6), (4.6, 3.3, 7, 4.3), (9.6, 0.4, 11.2, 1.2)]:
        pen.rectangle(box(*furniture), "#e4e0d6", "#9a958a", 2)
    pen.rectangle(box(0, 0, WIDTH, DEPTH), outline="#444", width=6)
    for wall in [(8, 0, 8.06, 2.5), (8, 3.5, 8.06, DEPTH)]:
        pen.rectangle(box(*wall), "#444")
    picture.save(path)
    return path


class Hand:
    """A world in which the tags lie where they are put."""

    finished = False

    def __init__(self, setup):
        self.positions = {0: np.array([2.0, 2.0]), 1: np.array([10.0, 5.0])}
        self._setup, self._rng = setup, np.random.default_rng(0)

    def put_cart(self, *at):
        self.positions = self.positions | {0: np.array(at, float)}

    def advance(self):
        return []

    def read_each(self, mote):
        awake = np.tile(np.arange(len(self._setup.motes)) == mote, (2, 1))
        places = np.array(list(self.positions.values()))
        values = read(self._setup.model, places, awake, self._rng).values
        return {n: float(v) + self._setup.objects[n].offset for n, v in enumerate(values) if v < 0}


@contextmanager
def motes_at_work(broker, step):
    """Yields the hand that moves the cart."""
    site = site_with(**TRUTH).at_pace(step)
    hand, stop = Hand(site.setup), threading.Event()
    where = broker_at(broker, BrokerAccess.load())
    thread = threading.Thread(target=drive, args=(partial(Fleet, site, hand), where, stop))
    thread.start()
    try:
        yield hand
    finally:
        stop.set()
        thread.join()
