"""A new connection to the broker for each wake of each mote, as deep sleep forces on real ones."""

from concurrent.futures import ThreadPoolExecutor

from controller.mqtt.client import OnMessage
from controller.mqtt.link import Broker, Link
from sensor_sim.fleet import Fleet


class Connections:
    def __init__(self, fleet: Fleet, broker: Broker, receive: OnMessage) -> None:
        self._fleet = fleet
        self._broker = broker
        self._receive = receive
        self._mote_at = {fleet.topics.reading(mote): mote for mote in fleet.motes}
        self._links: dict[str, Link] = {}
        # Closing a link waits for its thread, which would make the other motes late.
        self._closing = ThreadPoolExecutor(4)

    def publish(self, topic: str, payload: bytes) -> bool:
        """Send an awake mote's reading over its own connection. Says whether this was one."""
        mote = self._mote_at.get(topic)
        if mote is None or not self._fleet.motes[mote].listening:
            return False
        if mote in self._links:
            self._links[mote].publish(topic, payload)
            return True
        topics = self._fleet.topics
        self._links[mote] = link = Link(
            self._broker,
            [topics.sleep(mote)],
            self._receive,
            on_ready=lambda: link.publish(topic, payload),
            client_id=f"{topics.site}-{mote}",
        )
        link.start()
        return True

    def hang_up_sleepers(self) -> None:
        for mote in [mote for mote in self._links if not self._fleet.motes[mote].listening]:
            self._closing.submit(self._links.pop(mote).stop)

    def close(self) -> None:
        while self._links:
            self._closing.submit(self._links.popitem()[1].stop)
        self._closing.shutdown()
