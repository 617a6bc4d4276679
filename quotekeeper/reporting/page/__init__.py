"""The report as one HTML file, for backtests, paper runs and live trading alike."""
