"""The one simulated venue, behind which both backtests and paper runs trade."""
