"""A local stand-in for Polymarket's order book, written from the outside: it shares no engine code."""
