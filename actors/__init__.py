"""The four actors, their cores, and the process tree that joins them."""
