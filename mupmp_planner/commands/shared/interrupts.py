"""What Ctrl-C does: it ends a command quietly, or asks a search to stop."""

from __future__ import annotations

import os
import signal
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager

INTERRUPTED = 130  # the exit status, as a shell reports SIGINT


@contextmanager
def quiet_interrupt() -> Iterator[None]:
    """Raise Ctrl-C as KeyboardInterrupt, even if an import wraps it in another error.

    Where Python could only print it, as in a finaliser, the process exits at once.
    """
    pressed, hook = False, sys.unraisablehook

    def interrupt() -> None:
        nonlocal pressed
        pressed = True
        raise KeyboardInterrupt

    sys.unraisablehook = lambda error: os._exit(INTERRUPTED) if pressed else hook(error)
    try:
        with _on_sigint(interrupt):
            yield
    except Exception:
        if pressed:
            raise KeyboardInterrupt from None
        raise
    finally:
        sys.unraisablehook = hook


@contextmanager
def stop_request() -> Iterator[Callable[[], bool]]:
    """Yield a function that says whether Ctrl-C was pressed. Only a second one ends the process."""
    pressed = threading.Event()

    def request() -> None:
        signal.signal(signal.SIGINT, signal.SIG_DFL)
        pressed.set()

    with _on_sigint(request):
        yield pressed.is_set


@contextmanager
def _on_sigint(handler: Callable[[], None]) -> Iterator[None]:
    previous = signal.getsignal(signal.SIGINT)
    if not callable(previous) or threading.current_thread() is not threading.main_thread():
        yield  # a background job ignores SIGINT, and only the main thread may set a handler
        return
    try:
        signal.signal(signal.SIGINT, lambda *_: handler())
        yield
    finally:
        signal.signal(signal.SIGINT, previous)
