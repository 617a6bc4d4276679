"""The built-in strategy, and the way to the user's own. An actor imports this, so keep it light."""
