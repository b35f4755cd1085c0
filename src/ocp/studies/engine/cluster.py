"""Workers of a dask.distributed cluster. Cases go out and rows come back over the wire, never through files."""

import logging
import threading
import time
from concurrent.futures import Future
from functools import cache
from importlib import metadata

from ocp.case import InputError
from ocp.case.errors import quote, shorten
from ocp.studies.engine.pool import WorkerDiedError

_CONNECT_SECONDS = 10
_RECOUNT_SECONDS = 2
_ONE_AT_A_TIME = threading.Lock()  # IPOPT is not thread-safe, and a worker may have several threads


class ClusterPool:
    def __init__(self, address: str) -> None:
        try:
            from distributed import Client
        except ImportError:
            raise InputError("Dask is not installed: pip install 'ocp-runner[cluster]'", place="--scheduler") from None
        try:
            self._client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError, TypeError) as error:
            raise InputError(
                f"no Dask scheduler answers at {quote(address)} ({shorten(str(error), 200)}). "
                "Give the address that `dask scheduler` prints, as in tcp://host:8786.",
                place="--scheduler",
            ) from None
        self._executor = self._client.get_executor(pure=False)
        self._size, self._counted = 1, -float("inf")
        # Dask warns of lost workers and dropped tasks. It retries the one and we want the other: no cause for alarm.
        self._logger = logging.getLogger("distributed.client")
        self._was_disabled, self._logger.disabled = self._logger.disabled, True

    def size(self) -> int:
        # A batch system hands out workers while the study runs, and may begin with none.
        if time.monotonic() - self._counted > _RECOUNT_SECONDS:
            try:
                self._size, self._counted = max(len(self._client.nthreads()), 1), time.monotonic()
            except Exception as error:
                raise _lost(error) from error
        return self._size

    def submit(self, message: bytes) -> Future[bytes]:
        try:
            return self._executor.submit(solve_points, _version(), message)
        except Exception as error:
            raise _lost(error) from error

    def result(self, future: Future[bytes]) -> bytes:
        from distributed import KilledWorker

        try:
            return future.result()
        except KilledWorker:
            raise WorkerDiedError("on the cluster") from None
        except Exception as error:
            raise _lost(error) from error

    def close(self) -> None:
        try:
            self._client.close(timeout=1)
        except TimeoutError:
            pass
        finally:
            self._logger.disabled = self._was_disabled


def solve_points(version: str, message: bytes) -> bytes:
    """The task, under the name that Dask's dashboard shows."""
    if version != _version():
        raise RuntimeError(f"a worker has ocp {_version()}, not {version}")
    with _ONE_AT_A_TIME:
        from ocp.studies.engine.chunk import work

        return work(message)


@cache
def _version() -> str:
    return next((found.version for found in metadata.distributions(name="ocp-runner")), "unknown")


def _lost(error: Exception) -> ConnectionError:
    cause = shorten(" ".join(f"{type(error).__name__} {error}".split()), 200)
    return ConnectionError(
        f"the cluster stopped working ({cause}). Check that the scheduler is up, and that it and every "
        "worker have this version of ocp"
    )
