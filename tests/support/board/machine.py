"""Deep sleep prints its length and ends the process. RTC memory is a file in the working folder."""

import os
import threading
from pathlib import Path


def deepsleep(ms):
    print(ms, flush=True)
    os._exit(0)


class RTC:
    def memory(self, content=None):
        file = Path("rtc")
        if content is None:
            return file.read_bytes() if file.exists() else b""
        return file.write_bytes(content)


class Pin:
    IN = 1

    def __init__(self, number, mode):
        pass

    def value(self):
        return 1


class Timer:
    ONE_SHOT = 0

    def __init__(self, number):
        pass

    def init(self, mode, period, callback):
        threading.Timer(period / 1000, callback, [self]).start()
