"""Hours on end with the starter settings, the venue's ordinary events, and no operator."""
