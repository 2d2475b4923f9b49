"""Times whole processes, as a user meets them."""

import os
import subprocess
import sys
import time
from collections.abc import Callable, Sequence
from statistics import median
from typing import NamedTuple

SYSVAULT = [sys.executable, "-m", "sysvault"]


class Figure(NamedTuple):
    what: str
    measured: str
    target: str
    met: bool


class Cost(NamedTuple):
    seconds: float
    megabytes: float


def cost(command: Sequence[str], code: int = 0) -> Cost:
    started = time.perf_counter()
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as process:
        _, status, usage = os.wait4(process.pid, 0)
    seconds = time.perf_counter() - started
    if os.waitstatus_to_exitcode(status) != code:
        raise RuntimeError(f"{command} did not exit with {code}")
    return Cost(seconds, usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e6 / 1024))


def in_turn(*runs: Callable[[], Cost], rounds: int = 5) -> list[Cost]:
    """The median of each. They take turns, so that a busy moment slows them all alike."""
    results = [[run() for run in runs] for _ in range(rounds)]
    return [Cost(*map(median, zip(*column, strict=True))) for column in zip(*results, strict=True)]
