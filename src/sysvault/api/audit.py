"""audit: a verdict for each file."""

from collections.abc import Iterable, Iterator

from sysvault.analysis.audit import FileAudit, audit_source
from sysvault.api.many_files import for_each_file
from sysvault.files.sources import PathLike
from sysvault.transfer.progress import OnProgress, unwatched


def audit(
    paths: PathLike | Iterable[PathLike], *, workers: int = 1, on_progress: OnProgress = unwatched
) -> list[FileAudit]:
    """Check files, folders and zip archives; `-` is stdin. It needs no vault.

    A file in a folder that is passed over is reported to `on_progress` as "ignored". With more
    `workers`, a large folder is shared among so many processes, as by `multiprocessing`.
    """
    return list(audit_each(paths, workers, on_progress))


def audit_each(
    paths: PathLike | Iterable[PathLike], workers: int, on_progress: OnProgress
) -> Iterator[FileAudit]:
    return for_each_file(audit_source, paths, on_progress, workers)
