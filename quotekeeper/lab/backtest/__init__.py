"""Backtests: the real strategy, planner and executor, against the simulated venue and stored market data."""
