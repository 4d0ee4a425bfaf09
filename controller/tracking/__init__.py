"""The engine and its parts. Start with `engine.py`.

`tracker.py` holds the filter and the policy for any number of runs at once. The engine drives it
with one run and real events; `episodes.py` drives it with many and simulated ones.
"""
