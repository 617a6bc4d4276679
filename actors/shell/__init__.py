"""The four actors: thin shells that give each core a process, a clock and its queues."""
