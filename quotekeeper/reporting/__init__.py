"""Read-only questions about a state file, answered as plain data."""
