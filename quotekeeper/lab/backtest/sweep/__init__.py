"""Many backtests of one piece of data, each with other settings for the strategy."""
