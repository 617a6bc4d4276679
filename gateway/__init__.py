"""The venue interface, and the venues behind it."""
