"""What the operator's commands do, apart from how they print it."""
