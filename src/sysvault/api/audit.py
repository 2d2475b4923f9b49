"""audit: a verdict for each file."""

from collections.abc import Iterable, Iterator

from sysvault.analysis.audit import FileAudit, audit_source, unreadable
from sysvault.api.many_files import for_each_file
from sysvault.files.sources import PathLike, Source
from sysvault.transfer.progress import OnProgress, ignore_progress


def audit(
    paths: PathLike | Iterable[PathLike],
    *,
    workers: int = 1,
    on_progress: OnProgress = ignore_progress,
) -> list[FileAudit]:
    """Check files for damage, and return a `FileAudit` for each. It needs no vault.

    - `paths` is one path or several: files, folders and zip archives. "-" is stdin. An archive that
      `archive` has written counts as one file, and is checked against its manifest.
    - `workers` is the most processes to share a large folder among, as by `multiprocessing`.
    - `on_progress` is called with a `Progress` for each file. A file in a folder that is skipped is
      reported as "ignored".

    It raises nothing for a file that is damaged or cannot be read: its verdict says so.
    """
    return list(audit_each(paths, workers, on_progress))


def audit_each(
    paths: PathLike | Iterable[PathLike], workers: int, on_progress: OnProgress
) -> Iterator[FileAudit]:
    """Do what `audit` does, but yield each file's result as soon as it is ready."""
    return for_each_file(_audit_one, paths, on_progress, workers)


def _audit_one(source: Source) -> FileAudit:
    if source.bag is None:
        return audit_source(source)
    if source.within:
        return unreadable(f"{source.name}/{source.within}", "is not a file in the archive.")
    from sysvault.archiving.reading import audit_archive  # most audits need not load it

    return audit_archive(source.name, source.bag)
