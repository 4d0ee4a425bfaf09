"""Motes that never give a reading up, in a corridor with three carts."""

import json
import math
import random
import threading
import time
from collections import Counter

from paho.mqtt.client import Client
from paho.mqtt.enums import CallbackAPIVersion
from sqlalchemy import func, select

from controller.storage.database import open_database
from controller.storage.tables import energy, points, tracks
from controller.times import iso
from tests.support.rows import stored
from tests.support.tools import wait_for

MOTES = [f"m{number}" for number in range(20)]
PLACES = [{"id": mote, "at": [0.4 * number]} for number, mote in enumerate(MOTES)]
CARTS = ["left", "right", "shuttle"]
SITE = {
    "motes": PLACES,
    "objects": [{"id": cart, "tag": f"tag-{cart}"} for cart in CARTS],
    "space": {"kind": "grid", "x": [0, 8]},
    "motion": {"kind": "gaussian", "sigma": 0.5, "rest": "100s", "trip": "10s"},
    "sensing": {"kind": "rssi", "power": -60, "noise": 2, "offset": 1},
    "zones": [{"name": "West", "x": [0, 4]}, {"name": "East", "x": [4, 8]}],
    "battery": {"look_mc": 0.5},
    "policy": {"kind": "qmdp", "price": 0.001},
}
_LOOKING = MOTES[::2]
_NEWS_WITHIN = 0.3


def _heard(mote, chance):
    """The shuttle crosses the corridor in a second, and then rests for three."""
    across = min(max(abs(time.monotonic() % 8 - 4) - 1.5, 0), 1)
    places = dict(zip(CARTS, (1, 7, 2 + 4 * across), strict=True)) | {"stranger": 4}
    return {
        f"tag-{cart}": chance.gauss(-60 - 20 * math.log10(math.hypot(at - 0.4 * mote, 1)), 0.5)
        for cart, at in places.items()
    }


def steps_stored(database_url):
    """The steps in the energy rows; and by cart, how often its points count each step of 100 ms."""
    counted = {cart: Counter() for cart in CARTS}
    of_track = (points.c.site == tracks.c.site) & (points.c.track == tracks.c.id)
    database = open_database(database_url)
    with database.connect() as connection:
        for row in connection.execute(select(points, tracks.c.object).join(tracks, of_track)):
            counted[row.object].update(round(10 * row.time) + n for n in range(row.steps))
        steps = connection.scalar(select(func.sum(energy.c.steps)))
    database.dispose()
    return steps, counted


class StubbornMotes:
    """Each sends its reading until it hears the reply, and misses one reply in five.

    At any kill, some of them are therefore about to repeat a reading that was answered. Every
    other one can look, and soon has news.
    """

    def __init__(self, port):
        self.sent = {}
        self.answered = set()
        self.repeats = 0
        self.told_to_look = 0
        self.reply_times = []
        self._seq = dict.fromkeys(MOTES, 2)
        self._next = dict.fromkeys(MOTES, 0.0)
        self._random, self._noise = random.Random(1), random.Random(2)
        self._lock, self._stopping = threading.Lock(), threading.Event()
        self._client = client = Client(CallbackAPIVersion.VERSION2)
        client.on_connect = lambda *_: client.subscribe("motewatch/corridor/mote/+/sleep")
        client.on_message = self._hear
        client.reconnect_delay_set(1, 1)
        client.connect("127.0.0.1", port)
        self._thread = threading.Thread(target=self._send)

    def __enter__(self):
        self._client.loop_start()
        self._thread.start()
        return self

    def __exit__(self, *_):
        self.stop()
        self._client.disconnect()
        self._client.loop_stop()

    def stop(self):
        self._stopping.set()
        self._thread.join()

    def wait_for_answers(self, count):
        enough = len(self.answered) + count
        wait_for(lambda: len(self.answered) >= enough, "the motes to be answered", timeout=120)

    def _send(self):
        while not self._stopping.wait(0.005):
            with self._lock:
                due = [(m, self._seq[m]) for m in MOTES if self._next[m] <= time.monotonic()]
                self._next |= {mote: time.monotonic() + 0.25 for mote, _ in due}
            for mote, seq in due:
                if (mote, seq) not in self.sent:
                    self.sent[mote, seq] = _heard(MOTES.index(mote), self._noise)
                looks = {"looks": 1} if mote in _LOOKING else {}
                payload = json.dumps({"seq": seq, "values": self.sent[mote, seq], **looks})
                self._client.publish(f"motewatch/corridor/mote/{mote}/reading", payload)

    def _hear(self, _, __, message):
        mote, reply = message.topic.split("/")[3], json.loads(message.payload)
        with self._lock:
            self.reply_times.append(time.monotonic())
            self.repeats += (mote, reply["seq"]) in self.answered
            self.answered.add((mote, reply["seq"]))
            if reply["seq"] == self._seq.get(mote) and self._random.random() > 0.2:
                self._seq[mote] += 1
                self.told_to_look += "bands" in reply
                sleep = _NEWS_WITHIN if "bands" in reply else reply["sleep_ms"] / 1000
                self._next[mote] = time.monotonic() + sleep


def told_and_stored(listener, database_url):
    """The zone events that a client has heard, and those that the stored visits imply, by cart."""
    database = open_database(database_url)
    rows = [row for _, row in stored(database, "visits")]
    database.dispose()
    implied = [
        {"kind": kind, "object": row["object"], "zone": row["zone"], "time": iso(row[end])}
        for row in rows
        for kind, end in (("enter", "entered"), ("leave", "left"))
        if row[end] is not None
    ]
    told = [json.loads(message.payload) for message in listener.messages]
    return sorted(told, key=lambda event: event["object"]), implied
