"""Runs the MicroPython mote for one wake: `python boot.py FIRMWARE_FOLDER SETTINGS_AS_JSON`.

The modules beside this file stand in for the board's.
"""

import json
import runpy
import sys
import time

time.ticks_ms = lambda: int(1000 * time.monotonic())
time.ticks_diff = lambda later, earlier: later - earlier
time.sleep_ms = lambda ms: time.sleep(ms / 1000)

sys.dont_write_bytecode = True
sys.path.append(sys.argv[1])
vars(__import__("config")).update(json.loads(sys.argv[2]))
runpy.run_path(f"{sys.argv[1]}/main.py", run_name="__main__")
