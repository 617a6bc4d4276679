"""For each venue, a sandbox with a market and a funded account, and the settings that trade there."""
