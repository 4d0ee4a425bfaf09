"""The embedded broker: rumqttd in a child process, through iotcore."""

from collections.abc import Iterator
from contextlib import contextmanager

import iotcore

from controller.addresses import Address
from controller.mqtt.link import Broker

_ADVICE = (
    "If that is your broker, use it with --broker mqtt://{address}. "
    "Otherwise give the embedded one another port with --mqtt HOST:PORT."
)


@contextmanager
def embedded_broker(address: Address) -> Iterator[Broker]:
    with address.listen(_ADVICE.format(address=address)) as probe:
        address = Address(*probe.getsockname()[:2])
    with iotcore.Broker(port=address.port, listen=address.host):
        yield Broker(address)
