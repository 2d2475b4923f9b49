"""Runs a chore beside the watcher, in a thread of its own, so that it holds up no reading."""

import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import copy_context

# Both in seconds
_INTERVAL = 1.0
_LONGEST_LAST_TURN = 60.0  # after that, a disk that hangs no longer keeps the watcher from ending


@contextmanager
def in_the_background(take_a_turn: Callable[[float], None]) -> Iterator[None]:
    """Give a chore a turn now, every second, and once more when the block ends.

    It is called with the time, in seconds, and decides for itself whether anything is due.
    """
    is_over = threading.Event()

    def run() -> None:
        take_a_turn(time.monotonic())
        while not is_over.wait(_INTERVAL):
            take_a_turn(time.monotonic())
        take_a_turn(time.monotonic())

    thread = threading.Thread(target=copy_context().run, args=(run,), daemon=True)
    thread.start()
    try:
        yield
    finally:
        is_over.set()
        thread.join(_LONGEST_LAST_TURN)
