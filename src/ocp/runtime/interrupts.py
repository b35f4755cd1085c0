"""Getting a Ctrl-C past CasADi, which may turn it into an error of its own or swallow it."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from types import FrameType

_seen = threading.Event()


def interrupted() -> bool:
    """Whether a Ctrl-C has come inside `watching`."""
    return _seen.is_set()


@contextmanager
def watching() -> Iterator[None]:
    """Remember a Ctrl-C for as long as the block runs. The handler in force still decides what it means."""
    previous = signal.getsignal(signal.SIGINT)
    if not callable(previous) or threading.current_thread() is not threading.main_thread():
        yield
        return

    def remember(number: int, frame: FrameType | None) -> None:
        try:
            previous(number, frame)
        except KeyboardInterrupt:
            _seen.set()
            raise

    signal.signal(signal.SIGINT, remember)
    try:
        with interruptible():
            yield
    finally:
        signal.signal(signal.SIGINT, previous)
        _seen.clear()


@contextmanager
def interruptible() -> Iterator[None]:
    """Raise KeyboardInterrupt if the block, a call into CasADi, lost one."""
    try:
        yield
    except Exception as error:
        if not (interrupted() or str(error) == "KeyboardInterrupt"):
            raise
        raise KeyboardInterrupt from None
    if interrupted():
        raise KeyboardInterrupt
