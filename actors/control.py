"""An operator's way to the one writer: a private socket, or the same core under the lock if none runs."""

import os
import socket
import time
from collections.abc import Iterator
from contextlib import chdir, closing, contextmanager, suppress
from pathlib import Path

from actors.codec import decode, encode
from actors.config import Config
from actors.executor.core import Executor
from actors.messages import Action, Answer, Request
from state.lock import StateLockedError, lock_state
from state.reader import StateError, explained, no_state_yet
from state.store import Store

ANSWER_TIMEOUT_S = 20
SEND_TIMEOUT_S = 1
LONGEST_REQUEST_BYTES = 65536
RETRY_S = 0.1
RELOAD = b"reload"  # the one request that is for the root process
LEFT_PAUSE = Request(Action.PAUSE, "asked for while the engine gave no answer")


def socket_path(state_path: Path) -> Path:
    state_path = state_path.resolve()
    return state_path.with_name(f"{state_path.name[-40:]}.sock")


def pause_path(state_path: Path) -> Path:
    """A file here is a pause that could not be delivered. The executor takes it up as soon as it can."""
    return Path(f"{state_path.resolve()}.pause")


def listen(state_path: Path) -> socket.socket:
    """The caller holds the state file's lock, so a socket that is there already is a dead engine's."""
    path, listener = socket_path(state_path), socket.socket(socket.AF_UNIX)
    umask = os.umask(0o177)
    try:
        path.unlink(missing_ok=True)
        with chdir(path.parent):  # a socket's address holds only about 100 bytes
            listener.bind(path.name)
    except OSError as error:
        listener.close()
        raise StateError(f"The socket {path} cannot be made: {error}. Choose another state.path.") from error
    finally:
        os.umask(umask)
    listener.listen()
    listener.setblocking(False)
    return listener


def reply(caller: socket.socket, answer: Answer) -> None:
    with caller, suppress(OSError):
        caller.settimeout(SEND_TIMEOUT_S)
        caller.sendall(encode(answer))


def hand_over(caller: socket.socket, to_root: socket.socket) -> None:
    """The root answers a reload, since that may replace the executor."""
    with caller, suppress(OSError):
        socket.send_fds(to_root, [RELOAD], [caller.fileno()])


def handed_over(from_executor: socket.socket) -> Iterator[socket.socket]:
    """Each caller, until a message comes without one."""
    while descriptors := socket.recv_fds(from_executor, len(RELOAD), 1)[1]:
        yield socket.socket(fileno=descriptors[0])


def ask(config: Config, state_path: Path, request: Request, timeout_s: float = ANSWER_TIMEOUT_S) -> Answer:
    """Raises StateError."""
    deadline = time.monotonic() + timeout_s
    while True:
        with suppress(StateLockedError):
            return _ask_stopped(config, state_path, request)
        with _silence_explained(state_path):
            try:
                return _exchange(state_path, encode(request), timeout_s)
            except (FileNotFoundError, ConnectionRefusedError):  # it is starting, or stopping
                if time.monotonic() >= deadline:
                    raise
        time.sleep(RETRY_S)


def ask_running(state_path: Path, request: Request | bytes, timeout_s: float) -> Answer:
    """It never writes the state file itself. Raises StateError."""
    with _silence_explained(state_path):
        return _exchange(state_path, request if isinstance(request, bytes) else encode(request), timeout_s)


@contextmanager
def _silence_explained(state_path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise StateError(
            f"The engine that holds {state_path} gave no answer ({error}). Run this as the engine's"
            " user, and see `quotekeeper status` for whether it took effect."
        ) from error


def _exchange(state_path: Path, request: bytes, timeout_s: float) -> Answer:
    path = socket_path(state_path)
    with socket.socket(socket.AF_UNIX) as connection:
        connection.settimeout(timeout_s)
        with chdir(path.parent):
            connection.connect(path.name)
        connection.sendall(request)
        connection.shutdown(socket.SHUT_WR)
        with connection.makefile("rb") as answer:
            if data := answer.read():
                return decode(data, Answer)
    raise ConnectionResetError("it ended first")


def _ask_stopped(config: Config, state_path: Path, request: Request) -> Answer:
    left_pause = pause_path(state_path)
    if not state_path.exists() and request.action is not Action.PAUSE and not left_pause.exists():
        raise no_state_yet(state_path)
    lock = lock_state(state_path)
    try:
        with closing(Store.open(state_path, config.venue.identity)) as store, explained(state_path):
            now = time.time()
            executor = Executor(config, store.load([each.market for each in config.markets]), now)
            if was_left := left_pause.exists():
                executor.answer(LEFT_PAUSE, now)
            answer = executor.answer(request, now)
            store.commit(executor.books.take_changes())
            if was_left:
                left_pause.unlink(missing_ok=True)
    finally:
        os.close(lock)
    if answer.ok and executor.books.orders and request.action is Action.RESYNC:
        return Answer(True, f"{answer.text} The engine is not running: it cancels them when it starts.")
    return answer
