"""The executor's core. It has no I/O, clock, thread or randomness: `core.py` is the way in."""
