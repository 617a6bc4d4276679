"""The pytest fixture. Pytest finds it by itself wherever Quotekeeper is installed."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack
from typing import Any

import pytest

from quotekeeper.testing import Harness


@pytest.fixture
def make_harness() -> Iterator[Callable[..., Harness]]:
    """Takes the arguments of `Harness`, and closes each one after the test."""
    with ExitStack() as stack:

        def make(*args: Any, **kwargs: Any) -> Harness:
            return stack.enter_context(Harness(*args, **kwargs))

        yield make
