"""Modes, the venue's truth, and limits: whether the engine may quote."""
