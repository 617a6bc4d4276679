"""Quotekeeper."""
