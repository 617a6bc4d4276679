"""Test a strategy against the real engine and a sandbox, on a virtual clock."""

from quotekeeper.testing.harness import Harness, Message

__all__ = ["Harness", "Message"]
