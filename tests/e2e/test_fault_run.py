"""Kills, broker restarts and database outages against real processes.

FAULT_RUN=full makes it the long run that docs/operations.md reports; add -s to see the figures.
"""

import json
import os
import random
import signal
import threading
import time
from collections import Counter

import pytest
from paho.mqtt.client import Client
from paho.mqtt.enums import CallbackAPIVersion

from tests.support.outages import fallible
from tests.support.sites import write_site
from tests.support.tools import wait_for

FULL = os.environ.get("FAULT_RUN") == "full"
KILLS, RESTARTS, OUTAGES = (20, 5, 5) if FULL else (2, 1, 1)
MOTES = [f"m{number}" for number in range(20)]


class StubbornMotes:
    """Each sends its reading until it hears the reply, and misses one reply in five.

    At any kill, some of them are therefore about to repeat a reading that was answered.
    """

    def __init__(self, port):
        self.answered = set()
        self.repeats = 0
        self._seq = dict.fromkeys(MOTES, 2)
        self._next = dict.fromkeys(MOTES, 0.0)
        self._random = random.Random(1)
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
                payload = json.dumps({"seq": seq, "value": 1 + seq % 7 / 10})
                self._client.publish(f"motewatch/corridor/mote/{mote}/reading", payload)

    def _hear(self, _, __, message):
        mote, reply = message.topic.split("/")[3], json.loads(message.payload)
        with self._lock:
            self.repeats += (mote, reply["seq"]) in self.answered
            self.answered.add((mote, reply["seq"]))
            if reply["seq"] == self._seq[mote] and self._random.random() > 0.2:
                self._seq[mote] += 1
                self._next[mote] = time.monotonic() + reply["sleep_ms"] / 1000


@pytest.mark.timeout(1800 if FULL else 240)
def test_each_answered_reading_is_stored_exactly_once(serve, mosquitto, database_url, tmp_path):
    chance = random.Random(2)
    places = [{"id": mote, "at": [0.4 * number]} for number, mote in enumerate(MOTES)]
    site = write_site(tmp_path, motes=places, policy={"kind": "qmdp", "price": 0.001})
    # Each outage holds a kill, so the controller also starts while its database is away.
    faults = ["kill"] * (KILLS - OUTAGES) + ["broker"] * RESTARTS + ["outage"] * OUTAGES
    chance.shuffle(faults)
    kinds = iter(["refusing", "hanging"] * OUTAGES)
    downtimes = []

    with fallible(database_url) as database, StubbornMotes(mosquitto.port) as motes:
        controller = serve(site, "--step", "100ms", "--db", database.url, broker=mosquitto.url)

        def kill():
            motes.wait_for_answers(chance.randint(30, 500 if FULL else 100))
            assert controller.stop(signal.SIGKILL) == -signal.SIGKILL
            killed = time.monotonic()
            controller.start(wait=False)
            motes.wait_for_answers(len(MOTES) + 1)
            downtimes.append(time.monotonic() - killed)

        for fault in faults:
            if fault == "kill":
                kill()
            elif fault == "broker":
                mosquitto.stop()
                wait_for(lambda: "broker" in (controller.unready() or ()), "the broker's loss")
                mosquitto.start()
                motes.wait_for_answers(2 * len(MOTES))
            else:
                controller.wait_until_unready()
                with database.away(next(kinds)):
                    controller.wait_until_unready("database")
                    kill()
                    controller.wait_until_unready("database")
                controller.wait_until_unready()
        motes.stop()
        controller.wait_until_unready()

        def settled():
            stored = controller.items("/sites/corridor/readings", limit=1000)
            return len(stored) == controller.metric("motewatch_wakes_total") and stored

        stored = Counter((row["mote"], row["seq"]) for row in wait_for(settled, "the totals"))
        tracks = controller.items("/sites/corridor/tracks")
        energy = controller.items("/sites/corridor/energy", limit=1000)
        assert controller.stop() == 0

    print(
        f"\n{len(motes.answered)} answered, {motes.repeats} answered again, {len(stored)} stored, "
        f"{len(motes.answered - set(stored))} missing, {stored.total() - len(stored)} twice; "
        f"median {sorted(downtimes)[len(downtimes) // 2]:.1f} s from a kill to replies"
    )
    assert motes.repeats > 0
    assert motes.answered <= set(stored)
    assert set(stored.values()) == {1}
    assert [track["closed"] for track in tracks] == [None]
    assert sum(period["wakes"] for period in energy) == len(stored)
