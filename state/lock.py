"""One engine for each state file, and for each account on this host.

The kernel drops a lock when its last holder dies, however it dies.
"""

import fcntl
import hashlib
import os
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from state.reader import StateError

RETRY_S = 0.05
ACCOUNT_LOCKS = Path("/tmp")  # not TMPDIR, which differs from one user and login to the next
LONGEST_PATH_BYTES = 4096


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
    if not _take(descriptor, time.monotonic() + wait_s):
        raise StateLockedError(f"Another engine is using {path}. Stop it first.")
    return descriptor


@contextmanager
def account_locked(account: str, state_path: Path, wait_s: float = 0) -> Iterator[None]:
    """Held by whatever signs for the account. It names the state file, so that commands can find it."""
    path, deadline = _account_lock(account), time.monotonic() + wait_s
    while True:
        descriptor = _open_shared(path)
        if not _take(descriptor, deadline):
            holder = account_holder(account)
            raise StateLockedError(
                f"Another engine on this host is using this account{f', with {holder}' if holder else ''}."
                " Stop it first: an account can have only one."
            )
        if os.fstat(descriptor).st_nlink:  # or its last holder removed it while we waited
            break
        os.close(descriptor)
    try:
        with suppress(OSError):  # the file is another user's, or the disk is full
            os.ftruncate(descriptor, 0)
            os.write(descriptor, os.fsencode(state_path.resolve()))
        yield
    finally:
        with suppress(OSError):
            path.unlink()
        os.close(descriptor)


def is_account_locked(account: str) -> bool:
    try:
        descriptor = os.open(_account_lock(account), os.O_RDONLY | os.O_NOFOLLOW | os.O_NONBLOCK)
    except OSError:
        return False
    try:
        fcntl.flock(descriptor, fcntl.LOCK_SH | fcntl.LOCK_NB)
    except BlockingIOError:
        return True
    finally:
        os.close(descriptor)
    return False


def account_holder(account: str) -> Path | None:
    """The state file of the engine that has the account. Another user's word for it is not taken."""
    if is_account_locked(account):
        with suppress(OSError), _account_lock(account).open("rb") as file:
            if os.fstat(file.fileno()).st_uid == os.geteuid() and (named := file.read(LONGEST_PATH_BYTES)):
                return Path(os.fsdecode(named))
    return None


def _account_lock(account: str) -> Path:
    return ACCOUNT_LOCKS / f"quotekeeper-{hashlib.sha256(account.encode()).hexdigest()[:24]}.lock"


def _open_shared(path: Path) -> int:
    """Any user may lock it, and only its maker may write in it."""
    flags = os.O_NOFOLLOW | os.O_NONBLOCK
    try:
        try:
            descriptor = os.open(path, flags | os.O_RDWR | os.O_CREAT, 0o644)
        except PermissionError:
            return os.open(path, flags | os.O_RDONLY)
    except OSError as error:
        raise StateError(
            f"The account's lock {path} cannot be opened: {error.strerror}."
            " Check that you may write in its folder, and remove it if no engine is running."
        ) from error
    with suppress(OSError):
        os.fchmod(descriptor, 0o644)  # whatever the umask
    return descriptor


def _take(descriptor: int, deadline: float) -> bool:
    """If it fails, it closes the descriptor."""
    while True:
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
            return True
        except BlockingIOError:
            if time.monotonic() >= deadline:
                os.close(descriptor)
                return False
            time.sleep(RETRY_S)
