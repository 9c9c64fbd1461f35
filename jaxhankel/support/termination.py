"""Tidying up when the process is told to end."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager

_SIGNALS = [getattr(signal, name) for name in ("SIGTERM", "SIGHUP") if hasattr(signal, name)]


@contextmanager
def unwinding_on_termination() -> Iterator[None]:
    """Let SIGTERM unwind the block, as Ctrl-C does, and only then end the process.

    A program that has a handler of its own keeps it.
    """
    caught: list[int] = []

    def unwind(number: int, frame: object) -> None:
        caught.append(number)
        if len(caught) == 1:  # A second signal must not interrupt the tidying.
            raise SystemExit(128 + number)

    may_handle = threading.current_thread() is threading.main_thread()
    taken = [n for n in _SIGNALS if may_handle and signal.getsignal(n) == signal.SIG_DFL]
    try:
        for number in taken:
            signal.signal(number, unwind)
        yield
    finally:
        for number in taken:
            signal.signal(number, signal.SIG_DFL)
        if caught:
            signal.raise_signal(caught[0])
