"""Motes of the corridor that never give a reading up."""

import json
import random
import threading
import time

from paho.mqtt.client import Client
from paho.mqtt.enums import CallbackAPIVersion

from tests.support.tools import wait_for

MOTES = [f"m{number}" for number in range(20)]
PLACES = [{"id": mote, "at": [0.4 * number]} for number, mote in enumerate(MOTES)]


class StubbornMotes:
    """Each sends its reading until it hears the reply, and misses one reply in five.

    At any kill, some of them are therefore about to repeat a reading that was answered.
    """

    def __init__(self, port):
        self.answered = set()
        self.repeats = 0
        self.reply_times = []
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
            self.reply_times.append(time.monotonic())
            self.repeats += (mote, reply["seq"]) in self.answered
            self.answered.add((mote, reply["seq"]))
            if reply["seq"] == self._seq.get(mote) and self._random.random() > 0.2:
                self._seq[mote] += 1
                self._next[mote] = time.monotonic() + reply["sleep_ms"] / 1000
