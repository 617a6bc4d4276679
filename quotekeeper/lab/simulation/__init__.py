"""Seeded faults against the real cores, judged by an auditor that trusts only the sandbox's own ledger."""
