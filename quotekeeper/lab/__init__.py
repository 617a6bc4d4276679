"""What a live bot never loads."""
