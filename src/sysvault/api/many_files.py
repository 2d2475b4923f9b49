"""Does the same to many files: in their order, with progress, and on several cores if it pays."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import TypeVar

from sysvault.files.sources import PathLike, Source, UnreadFile, find_files, sources_in
from sysvault.transfer.progress import OnProgress, Progress

_Result = TypeVar("_Result")

_WORTH_A_PROCESS = 4 * 10**6  # bytes; for fewer, starting it takes longer than it saves
_FILES_A_TASK = 24
_MOST_WORKERS = 8


def for_each_file(
    work: Callable[[Source], _Result],
    paths: PathLike | Iterable[PathLike],
    on_progress: OnProgress,
    workers: int = 1,
) -> Iterator[_Result]:
    """Yield the result of `work` for each file, in the files' order.

    A file in a folder that is not a dump is reported to `on_progress` as "ignored".
    """
    files = list(find_files(paths))
    with _outcomes(work, files, workers) as outcomes:
        for done, (file, results) in enumerate(zip(files, outcomes, strict=True)):
            on_progress(Progress("reading", file.path, "", done, len(files)))
            for result in results:
                if isinstance(result, Progress):
                    on_progress(result)
                else:
                    yield result


@contextmanager
def _outcomes(
    work: Callable[[Source], _Result], files: list[UnreadFile], workers: int
) -> Iterator[Iterable[Iterable[_Result | Progress]]]:
    """Give each file's results, from a pool of processes if that pays and else from this one."""
    workers = min(workers, _MOST_WORKERS, len(files) // _FILES_A_TASK)
    # Another process could not read this one's stdin, or its pipes.
    sizes = [file.size for file in files]
    if workers < 2 or None in sizes or sum(filter(None, sizes)) < _WORTH_A_PROCESS:
        yield (_work_on(work, file) for file in files)
        return

    from concurrent.futures import ProcessPoolExecutor

    try:
        pool = ProcessPoolExecutor(workers, initializer=_leave_ctrl_c_to_the_parent)
    except (OSError, NotImplementedError):  # a system without shared locks
        yield (_work_on(work, file) for file in files)
        return
    try:
        yield pool.map(partial(_all_of, work), files, chunksize=_FILES_A_TASK)
    finally:
        pool.shutdown(cancel_futures=True)


def _leave_ctrl_c_to_the_parent() -> None:
    import signal

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, signal.SIG_DFL)


def _work_on(work: Callable[[Source], _Result], file: UnreadFile) -> Iterator[_Result | Progress]:
    for source in sources_in(file, whole_archives=True):
        if file.is_unfollowed:
            yield Progress(
                "ignored", source.name, "it links to a parent folder, or to one that is read anyway"
            )
        elif source.is_skipped:
            yield Progress("ignored", source.name, "it does not look like a dump")
        else:
            yield work(source)


def _all_of(work: Callable[[Source], _Result], file: UnreadFile) -> list[_Result | Progress]:
    return list(_work_on(work, file))
