"""What runs on a Dask worker. Its threads share one interpreter, so each call gets a process of its own."""

import hashlib
import os
import pickle
import subprocess
import sys
import traceback
import zlib
from collections.abc import Sequence
from contextlib import suppress
from importlib import resources
from pathlib import Path
from tempfile import TemporaryDirectory
from threading import Thread
from typing import Any

from quotekeeper.lab.workers.local import TICK_S, Died

PACKAGES = ("actors", "gateway", "planner", "quotekeeper", "sandbox", "state")
CHILD = f"import sys; sys.path[:] = sys.argv[1:]; import {__name__} as task; task.serve()"
CALL, VALUE, FILES = "call", "value", "files"
TRIES = 2  # for a process that a signal ended
DIFFERS = "has another version of Quotekeeper, so its results could differ: install this one there"

Chunk = tuple[str, bytes]  # a file's name, and a compressed part of it


def code_digest() -> str:
    digest = hashlib.sha256()
    for package in PACKAGES:
        for file in sorted(Path(str(resources.files(package))).rglob("*.py")):
            digest.update(file.read_bytes())
    return digest.hexdigest()


def hold(chunk: Chunk) -> Chunk:
    """The scheduler keeps a task's arguments, so unlike scattered data they outlive every worker."""
    return chunk


def perform(call: bytes, digest: str, chunks: Sequence[Chunk]) -> bytes:
    """The call is made in a folder that holds the files. It and its value are pickled."""
    from distributed import get_worker

    worker = get_worker()
    if code_digest() != digest:
        raise RuntimeError(f"the worker {worker.address} {DIFFERS}")
    with TemporaryDirectory(dir=worker.local_directory) as name:  # Dask clears it after a crash
        folder = Path(name).resolve()
        (folder / CALL).write_bytes(call)
        (folder / FILES).mkdir()
        for file, part in chunks:
            (path := folder / FILES / file).parent.mkdir(parents=True, exist_ok=True)
            with path.open("ab") as output:
                output.write(zlib.decompress(part))
        for _ in range(TRIES):
            if (code := _run_child(folder, worker)) >= 0:
                break
        has_value = code == 0 and (folder / VALUE).exists()
        return (folder / VALUE).read_bytes() if has_value else pickle.dumps(Died(code))


def _run_child(folder: Path, worker: Any) -> int:
    from distributed import Reschedule

    command = [sys.executable, "-P", "-c", CHILD, *(str(Path(each).absolute()) for each in sys.path)]
    task = worker.state.tasks[worker.get_current_task()]
    with subprocess.Popen(
        command, cwd=folder / FILES, stdin=subprocess.PIPE, start_new_session=True
    ) as child:
        while task.state != "cancelled" and worker.status.name in ("running", "paused", "closing_gracefully"):
            with suppress(subprocess.TimeoutExpired):
                return child.wait(TICK_S)
        child.kill()
    raise Reschedule


def serve() -> None:
    """The child starts here."""
    Thread(target=_end_with_worker, daemon=True).start()
    folder = Path.cwd().parent
    try:
        value = pickle.loads((folder / CALL).read_bytes())()
        (folder / VALUE).write_bytes(pickle.dumps(value))
    except BaseException:
        traceback.print_exc()
        os._exit(1)
    sys.stdout.flush()
    os._exit(0)  # a strategy's threads must not keep it alive


def _end_with_worker() -> None:
    os.read(0, 1)
    os._exit(1)
