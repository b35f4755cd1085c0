"""One solve, here or in a new process with a time limit."""

import contextlib
import inspect
import multiprocessing
import os
import resource
import signal
import sys
import threading
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from multiprocessing.connection import Connection

_MIB = 2**20 if sys.platform == "darwin" else 2**10  # in the units of ru_maxrss


@dataclass(frozen=True)
class Answer:
    status: str  # one of ocp's, `exception` or `timeout`
    objective: float | None = None
    rows: dict | None = None
    seconds: float = 0.0
    message: str = ""
    memory: float | None = None  # the peak of the solving process, or of a larger child that has ended, in MiB
    final_time: float | None = None
    chosen: dict = field(default_factory=dict)
    amounts: dict = field(default_factory=dict)  # the columns of amounts.csv
    doses: dict = field(default_factory=dict)  # the columns of doses.csv
    exhaustive: bool = False  # whether it claims that every choice was tried

    @property
    def solved(self) -> bool:
        return self.status in ("verified", "approximate")


def solve(case: dict, overrides: dict | None = None, workers: int | None = None) -> Answer:
    began = time.perf_counter()
    try:
        import ocp

        options = {"workers": workers} if workers and "workers" in inspect.signature(ocp.solve).parameters else {}
        result = ocp.solve(ocp.load(case, overrides), **options)
    except Exception as error:
        return Answer("exception", seconds=time.perf_counter() - began, message=f"{type(error).__name__}: {error}")
    answer = Answer(str(result.status), result.objective, None, result.timings["total"], result.message)
    if not answer.solved:
        return answer
    tables = {name: dict(getattr(result, name)) for name in ("chosen", "amounts", "doses")}
    return replace(answer, rows=dict(result.trajectory), final_time=result.final_time, **tables)


def _end_with_parent() -> None:
    multiprocessing.parent_process().join()
    os.killpg(os.getpid(), signal.SIGKILL)


def _serve(pipe: Connection, job: Callable[[], Answer]) -> None:
    os.setpgid(0, 0)  # so that the solver's own workers can be ended with it
    threading.Thread(target=_end_with_parent, daemon=True).start()
    answer = job()
    peak = max(resource.getrusage(who).ru_maxrss for who in (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN))
    pipe.send(replace(answer, memory=peak / _MIB))


def solve_apart(case: dict, timeout: float, overrides: dict | None = None, workers: int | None = None) -> Answer:
    return run_apart(partial(solve, case, overrides, workers), timeout)


def run_apart(job: Callable[[], Answer], timeout: float, preload: Sequence[str] = ()) -> Answer:
    """Run the job in a new process, which starts with ocp's pipeline and the modules of `preload` imported."""
    context = multiprocessing.get_context("forkserver")
    context.set_forkserver_preload(["__main__", "ocp.pipeline", *preload])  # imported once, and nothing solved in it
    ours, theirs = context.Pipe(duplex=False)
    process = context.Process(target=_serve, args=(theirs, job))
    began = time.perf_counter()
    process.start()
    theirs.close()
    try:
        if not ours.poll(timeout):
            return Answer("timeout", seconds=timeout, message=f"no answer in {timeout:g} s")
        answer = ours.recv()
        process.join(2)
        return answer
    except EOFError:
        process.join(2)
        message = f"the process ended with {process.exitcode}"
        return Answer("exception", seconds=time.perf_counter() - began, message=message)
    finally:
        with contextlib.suppress(ProcessLookupError, PermissionError):
            os.killpg(process.pid, signal.SIGKILL)
        process.kill()
        process.join()
        ours.close()
