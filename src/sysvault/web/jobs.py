"""Runs work on a device as jobs, each in its own thread, so that closing a tab stops nothing."""

import logging
import secrets
import threading
from collections.abc import Callable
from contextvars import copy_context
from typing import Any, NamedTuple, TypeVar

from sysvault import Interrupted, Progress, SysvaultError

_Result = TypeVar("_Result")

_MOST_KEPT = 100

_log = logging.getLogger(__name__)


class JobResult(NamedTuple):
    """The result of a job, and the template that shows it."""

    template: str
    result: Any


class Asked(NamedTuple):
    """The form that asks for a job, so that it can be sent again."""

    action: str
    fields: tuple[tuple[str, str], ...] = ()


Work = Callable[["Job"], JobResult]


class Job:
    """One task that runs in the background, with its progress and its outcome.

    Its `device` is None for a scan. A job that `must_finish` cannot be stopped.
    """

    def __init__(self, device: str | None, title: str, *, must_finish: bool = False) -> None:
        self.id = secrets.token_hex(8)
        self.device = device
        self.title = title
        self.must_finish = must_finish
        self.progress = Progress("waiting")
        self.so_far: Any = None  # what it has found already, to be shown with its progress
        self.outcome: JobResult | None = None
        self.failure: SysvaultError | None = None  # with neither, it was stopped
        self.asked: Asked | None = None
        self.successor: Job | None = None  # the restore that this plan has led to
        self._is_to_stop = False
        self._ended = threading.Event()

    @property
    def is_running(self) -> bool:
        return not self._ended.is_set()

    def result_if(self, kind: type[_Result]) -> _Result | None:
        """Return the job's result, if it has ended with a result of this kind."""
        if self.outcome and isinstance(self.outcome.result, kind):
            return self.outcome.result
        return None

    def wait(self, seconds: float) -> None:
        self._ended.wait(seconds)

    def stop(self) -> None:
        """Ask the job to stop at its next report of progress, unless it must finish."""
        self._is_to_stop = not self.must_finish

    def on_progress(self, progress: Progress) -> None:
        self.progress = progress
        if self._is_to_stop:
            self._is_to_stop = False
            raise KeyboardInterrupt  # as at Ctrl-C, the library saves what it has

    def run(self, work: Work) -> None:
        """Do the work, and keep its outcome or its failure."""
        try:
            self.outcome = work(self)
        except (Interrupted, KeyboardInterrupt):
            pass
        except SysvaultError as error:
            self.failure = error.with_traceback(None)
        except Exception:
            _log.exception("%s failed", self.title)
            self.failure = SysvaultError(
                "This is a fault in sysvault. The terminal has the details."
            )
        finally:
            self._ended.set()


class Jobs:
    """The server's recent jobs. Each device runs only one at a time."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._jobs: dict[str, Job] = {}  # oldest first

    def get(self, job_id: str) -> Job | None:
        return self._jobs.get(job_id)

    def of(self, device: str | None) -> list[Job]:
        return [job for job in list(self._jobs.values()) if job.device == device]

    def latest(self, device: str | None) -> Job | None:
        return next(reversed(self.of(device)), None)

    def running(self) -> list[Job]:
        return [job for job in list(self._jobs.values()) if job.is_running]

    def start(self, job: Job, work: Work, plan: Job | None = None) -> Job:
        """Start a job and return it, or return the job that is already running on its device.

        However often a `plan` is confirmed, it leads to one job.
        """
        with self._lock:
            if plan and plan.successor:
                return plan.successor
            latest = self.latest(job.device)
            if latest and latest.is_running:
                return latest
            if plan:
                plan.successor = job
            self._jobs[job.id] = job
            self._drop_the_oldest()
        threading.Thread(target=copy_context().run, args=(job.run, work), daemon=True).start()
        return job

    def _drop_the_oldest(self) -> None:
        for job in list(self._jobs.values())[:-_MOST_KEPT]:
            if not job.is_running:
                del self._jobs[job.id]
