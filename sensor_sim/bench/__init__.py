"""The benchmark. Each part measures its baseline in the same run, so a ratio travels well.

A part is a module with one function, `measure`, which yields `Figure`s.
"""
