"""A price from other exchanges, by way of ccxt."""
