"""Amounts, addresses, signatures and the binary format, with no ledger state."""
