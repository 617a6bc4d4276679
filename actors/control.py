"""An operator's way to the one writer: a private socket, or the same core under the lock if none runs."""

import os
import socket
import time
from contextlib import chdir, closing
from pathlib import Path

from actors.codec import decode, encode
from actors.config import Config
from actors.executor.core import Executor
from actors.messages import Action, Answer, Request
from state.lock import StateLockedError, lock_state
from state.reader import StateError, explained, no_state_yet
from state.store import Store

ANSWER_TIMEOUT_S = 20
LONGEST_REQUEST_BYTES = 65536
RETRY_S = 0.1


def socket_path(state_path: Path) -> Path:
    state_path = state_path.resolve()
    return state_path.with_name(f"{state_path.name[-40:]}.sock")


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


def ask(config: Config, state_path: Path, request: Request) -> Answer:
    """Raises StateError."""
    deadline = time.monotonic() + ANSWER_TIMEOUT_S
    while True:
        try:
            return _ask_stopped(config, state_path, request)
        except StateLockedError:
            pass
        try:
            return _ask_running(socket_path(state_path), request)
        except OSError as error:
            is_starting = isinstance(error, FileNotFoundError | ConnectionRefusedError)
            if not is_starting or time.monotonic() >= deadline:
                raise StateError(
                    f"The engine that holds {state_path} gave no answer ({error}). Run this as the engine's"
                    " user, and see `quotekeeper status` for whether it took effect."
                ) from error
        time.sleep(RETRY_S)


def _ask_running(path: Path, request: Request) -> Answer:
    with socket.socket(socket.AF_UNIX) as connection:
        connection.settimeout(ANSWER_TIMEOUT_S)
        with chdir(path.parent):
            connection.connect(path.name)
        connection.sendall(encode(request))
        connection.shutdown(socket.SHUT_WR)
        with connection.makefile("rb") as reply:
            if data := reply.read():
                return decode(data, Answer)
    raise ConnectionResetError("it ended first")


def _ask_stopped(config: Config, state_path: Path, request: Request) -> Answer:
    if not state_path.exists() and request.action is not Action.PAUSE:
        raise no_state_yet(state_path)
    lock = lock_state(state_path)
    try:
        with closing(Store.open(state_path, config.venue.identity)) as store, explained(state_path):
            now = time.time()
            executor = Executor(config, store.load([each.market for each in config.markets]), now)
            answer = executor.answer(request, now)
            store.commit(executor.books.take_changes())
    finally:
        os.close(lock)
    if answer.ok and executor.books.orders and request.action in (Action.PAUSE, Action.RESYNC):
        return Answer(True, f"{answer.text} The engine is not running: it cancels them when it starts.")
    return answer
