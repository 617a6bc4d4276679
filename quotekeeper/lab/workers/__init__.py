"""Runs calls side by side, here or on a Dask cluster. Each has a fresh process, so none affects another."""
