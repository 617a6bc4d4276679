"""Polymarket's order book: binary YES/NO markets, settled in pUSD on Polygon."""
