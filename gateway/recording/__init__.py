"""Market data as a stream of events: how it is observed, stored, and read again."""
