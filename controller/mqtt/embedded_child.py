"""The embedded broker's own process, run as a script.

Its configuration holds the password, so it comes on standard input and not as an argument. When
that pipe closes the controller has gone, however it died, and the broker goes too.
"""

import json
import logging
import os
import sys
import tempfile
import threading
from pathlib import Path

import iotcore


def main() -> None:
    logging.disable()  # rumqttd logs every packet as an error.
    with tempfile.TemporaryDirectory() as folder:
        config = Path(folder, "broker.toml")
        config.write_text(json.loads(sys.stdin.readline()), encoding="utf-8")
        broker = iotcore.IotCoreBroker(config_path=str(config))
    threading.Thread(target=_follow_the_controller, daemon=True).start()
    broker.run_forever()


def _follow_the_controller() -> None:
    sys.stdin.read()
    os._exit(0)


if __name__ == "__main__":
    main()
