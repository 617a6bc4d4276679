"""From the wire to the books."""
