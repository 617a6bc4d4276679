"""One engine for each state file. The kernel drops the lock when its last holder dies, however it dies."""

import fcntl
import os
import time
from pathlib import Path

from state.reader import StateError

RETRY_S = 0.05


class StateLockedError(StateError):
    pass


def lock_state(path: Path, wait_s: float = 0) -> int:
    """Returns the descriptor that holds the lock. Closing it lets go."""
    lock_path = Path(f"{path.resolve()}.lock")
    try:
        descriptor = os.open(lock_path, os.O_RDWR | os.O_CREAT, 0o600)
    except OSError as error:
        raise StateError(
            f"The state file {path} cannot be opened: {error.strerror}."
            " Check that its folder exists and that you may write there, or change state.path."
        ) from error
    deadline = time.monotonic() + wait_s
    while True:
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
            return descriptor
        except BlockingIOError:
            if time.monotonic() >= deadline:
                os.close(descriptor)
                raise StateLockedError(
                    f"Another engine is using {path}. Stop it first, or give this one its own state.path."
                ) from None
            time.sleep(RETRY_S)
