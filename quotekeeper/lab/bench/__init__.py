"""The speed figures: a real `quotekeeper run` against a ledger that timestamps what reaches it."""
