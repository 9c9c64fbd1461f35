"""Turning SIGTERM into an orderly exit. `jax.distributed` would otherwise swallow it."""

import contextlib
import ctypes
import os
import signal
import threading
from collections.abc import Iterator

# How long the block in hand is given to end. Slurm, by default, kills after 30 s.
_GRACE_SECONDS = 20.0


class Terminated(SystemExit):
    """Ends the program with the status that a shell gives to SIGTERM."""

    def __init__(self) -> None:
        super().__init__(128 + signal.SIGTERM)


@contextlib.contextmanager
def deferring_sigterm(saves: bool, distributed: bool) -> Iterator[threading.Event]:
    """Yield an event that SIGTERM sets, for the block to stop at when it has saved its work.

    A second signal, or the end of the grace, interrupts it. A program's own handler is left alone.
    """
    received = threading.Event()
    in_main = threading.current_thread() is threading.main_thread()
    if (
        not (in_main and (saves or distributed))
        or signal.getsignal(signal.SIGTERM) != signal.SIG_DFL
    ):
        yield received
        return
    reminder = threading.Timer(_GRACE_SECONDS, os.kill, (os.getpid(), signal.SIGTERM))
    reminder.daemon = True

    def take_note(*_: object) -> None:
        if received.is_set() or not saves:
            raise Terminated
        received.set()
        reminder.start()

    with _restoring_native_handler():
        signal.signal(signal.SIGTERM, take_note)
        try:
            yield received
        finally:
            reminder.cancel()
            signal.signal(signal.SIGTERM, signal.SIG_DFL)
    if received.is_set():
        raise Terminated


@contextlib.contextmanager
def _restoring_native_handler() -> Iterator[None]:
    """Put back JAX's handler, which was set from C++ and so is unknown to `signal`."""
    address = ctypes.c_void_p
    read = ctypes.PYFUNCTYPE(address, ctypes.c_int)(("PyOS_getsig", ctypes.pythonapi))
    write = ctypes.PYFUNCTYPE(address, ctypes.c_int, address)(("PyOS_setsig", ctypes.pythonapi))
    handler = read(signal.SIGTERM)
    try:
        yield
    finally:
        write(signal.SIGTERM, handler)
