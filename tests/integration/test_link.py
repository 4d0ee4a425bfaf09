"""Messages that are read and written in batches arrive whole and in order."""

import random

from controller.addresses import Address
from controller.mqtt.link import Broker, Link
from tests.support.mosquitto import Mosquitto
from tests.support.tools import wait_for


def test_a_batch_of_any_sizes_comes_back_as_it_was_sent(tmp_path):
    rng = random.Random(0)
    # Around each length at which the header grows, and far past what one read takes in.
    sizes = [*range(110, 135), *range(16_370, 16_385), 0, 200_000, *rng.choices(range(60), k=400)]
    sent = [(f"t/é{n}", rng.randbytes(size), False) for n, size in enumerate(sizes)]
    heard, kept = [], []
    mosquitto = Mosquitto(tmp_path).start()
    broker = Broker(Address("127.0.0.1", mosquitto.port))
    link = Link(broker, ["t/#"], lambda *message: heard.append(message))
    late = Link(broker, ["kept"], lambda *message: kept.append(message))
    try:
        link.publish_all([("t/stale", b"there is no connection yet", False)])
        link.start()
        assert link.ready.wait(60)
        link.publish_all([("kept", b"for later", True), *sent])
        wait_for(lambda: len(heard) >= len(sent), "every message")
        assert heard == sent
        late.start()
        assert wait_for(lambda: kept, "the retained message") == [("kept", b"for later", True)]
    finally:
        link.stop()
        late.stop()
        mosquitto.stop()
