"""Calls on a Dask cluster, whose workers need nothing from this host's disk."""

import logging
import pickle
import time
import warnings
import zlib
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import CancelledError
from contextlib import contextmanager, suppress
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path
from typing import Any, TypeVar

import click

from quotekeeper.cli.common import BAD_USAGE, Failure
from quotekeeper.lab.workers import task
from quotekeeper.lab.workers.local import Died

Value = TypeVar("Value")
CONNECT_S, FIRST_WORKER_S, NEXT_WORKER_S = 4, 10, 60
CHUNK_BYTES = 4 * 2**20
INSTALL = "in the checkout, run pip install '.[research]'"

scheduler_option = click.option(
    "--scheduler", metavar="ADDRESS", help="Run on this Dask cluster, such as tcp://10.0.0.5:8786."
)


class Cluster:
    def __init__(self, client: Any, address: str) -> None:
        self._client, self._address = client, address
        self._digest = task.code_digest()

    def check(self) -> None:
        try:
            self._client.wait_for_workers(1, timeout=FIRST_WORKER_S)
        except TimeoutError:
            raise self._no_workers() from None
        try:
            digests = {"the scheduler": self._client.run_on_scheduler(task.code_digest)}
        except ImportError as error:
            digests = {"the scheduler": error}
        answers = self._client.run(task.code_digest, on_error="return")
        for who, digest in (digests | {f"the worker {at}": each for at, each in answers.items()}).items():
            if isinstance(digest, ImportError):
                raise Failure(f"Quotekeeper is not installed for {who}: there, {INSTALL}")
            if isinstance(digest, str) and digest != self._digest:  # any other is a worker on its way out
                raise Failure(f"{who[0].upper()}{who[1:]} {task.DIFFERS}")

    @property
    def threads(self) -> int:
        return int(sum(self._client.nthreads().values()))

    def run(
        self, calls: Sequence[Callable[[], Value]], files: Mapping[str, Path] = {}
    ) -> Iterator[Value | Died]:
        """In their order. Each is made in a folder that holds `files`, by their relative names."""
        submit = self._client.submit
        chunks = [submit(task.hold, chunk, pure=False) for chunk in _chunks(files)]
        futures = [
            submit(task.perform, pickle.dumps(call), self._digest, chunks, pure=False) for call in calls
        ]
        futures.reverse()
        while futures:
            yield pickle.loads(self._result(futures.pop()))

    def _result(self, future: Any) -> Any:
        worked_at = time.monotonic()
        while True:
            try:
                return future.result(timeout=1)
            except TimeoutError:
                if self._client.status != "running":
                    raise CancelledError from None
                if self.threads:
                    worked_at = time.monotonic()
                elif time.monotonic() - worked_at > NEXT_WORKER_S:
                    raise self._no_workers() from None
            except CancelledError:
                raise
            except Exception as error:
                raise Failure(f"The cluster at {self._address} failed a run: {error!s:.500}") from None

    def _no_workers(self) -> Failure:
        return Failure(f"The cluster has no workers: start one with `dask worker {self._address}`")


@contextmanager
def connect(address: str) -> Iterator[Cluster]:
    """Leaving it, even by Ctrl-C, ends the calls that are still running."""
    if find_spec("distributed") is None:
        raise Failure(f"--scheduler needs Dask: {INSTALL}", BAD_USAGE)
    distributed = import_module("distributed")
    for name in "distributed", "distributed.client":  # their tracebacks become the errors below
        logging.getLogger(name).setLevel(logging.CRITICAL + 1)
    warnings.filterwarnings("ignore", module="distributed")
    address = address.strip()
    try:
        if not distributed.comm.get_address_host_port(address, strict=False)[1]:
            raise ValueError(address)
    except (ValueError, NotImplementedError):
        raise click.BadParameter("write it as tcp://HOST:PORT", param_hint="--scheduler") from None
    try:
        client = distributed.Client(address, timeout=CONNECT_S, set_as_default=False)
    except Exception as error:  # whatever listens there may answer with anything
        raise Failure(
            f"No Dask scheduler answers at {address} ({error!s:.200}): check the address, or start one with"
            " `dask scheduler`"
        ) from None
    try:
        cluster = Cluster(client, address)
        cluster.check()
        yield cluster
    except (CancelledError, distributed.comm.CommClosedError):
        raise Failure(f"The scheduler at {address} was lost: start it, and run this again") from None
    finally:
        with suppress(OSError):
            client.close(timeout=CONNECT_S)


def _chunks(files: Mapping[str, Path]) -> Iterator[task.Chunk]:
    for name, path in files.items():
        with path.open("rb") as file:
            yield name, zlib.compress(file.read(CHUNK_BYTES), 1)  # even if it is empty
            while part := file.read(CHUNK_BYTES):
                yield name, zlib.compress(part, 1)
