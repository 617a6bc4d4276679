"""Local stand-ins for the venues. They share no code with the engine, so they cannot share its bugs."""
