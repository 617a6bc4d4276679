"""From an intent to the wire."""
