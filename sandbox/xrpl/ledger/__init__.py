"""The matching core: state, transactions and history. It has no I/O, clock or randomness."""
