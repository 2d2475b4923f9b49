"""Whether a result is all that was asked for, as the exit code of its command."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any

from sysvault.errors import DeviceError, SysvaultError, UsageError

if TYPE_CHECKING:
    from sysvault import (
        Backup,
        Capture,
        Checked,
        DefinitionCheck,
        Diff,
        Dump,
        Export,
        FileAudit,
        ImportedFile,
        Repair,
        RepairedFolder,
        Restore,
        Status,
    )
    from sysvault.api.backup import BackupRun

    OneOfSeveral = Backup | BackupRun | FileAudit | ImportedFile | Status
    OfFiles = DefinitionCheck | Dump | Export | Repair | RepairedFolder
    Judged = OneOfSeveral | OfFiles | Capture | Checked | Diff | Restore

DONE = 0
ANSWER_IS_NO = 1
PARTLY_DONE = 3

_BY_VERDICT = {
    "ok": DONE,
    "unchecked": DONE,
    "damaged": ANSWER_IS_NO,
    "no-sysex": ANSWER_IS_NO,
    "unreadable": UsageError.exit_code,
}


def exit_code(result: Judged | Sequence[OneOfSeveral] | SysvaultError) -> int:
    """What the command would exit with: 0 only if all was done, and nothing is wrong or in doubt.

    A diff is judged as with --exit-code, and a list of statuses as with --max-age.
    A result that cannot fall short, such as a Snapshot, raises TypeError.
    """
    if isinstance(result, SysvaultError):
        return result.exit_code
    if isinstance(result, list) or type(result) is tuple:  # many results are named tuples
        return _of_several(result)
    rule = _RULES.get(type(result).__name__)
    if rule is None:
        raise TypeError(f"A {type(result).__name__} has no exit code.")
    return rule(result)


def _of_several(results: Sequence[Any]) -> int:
    if not results:
        return ANSWER_IS_NO  # nothing was looked at, so nothing is shown to be well
    codes = [exit_code(result) for result in results]
    kind = type(results[0]).__name__
    if kind == "FileAudit":
        return max(codes)
    if kind == "Status" and watches_nothing(results):
        return ANSWER_IS_NO

    # Where one device or file was saved and another could not be, the job is partly done.
    worst = max(codes)
    if kind == "BackupRun":
        codes = [exit_code(run) for run in results if not run.is_off]
    saved_some = DONE in codes or PARTLY_DONE in codes
    if saved_some and worst in (UsageError.exit_code, DeviceError.exit_code):
        return PARTLY_DONE
    return worst


def watches_nothing(statuses: Sequence[Status]) -> bool:
    """A monitor that is pointed at the wrong vault must not report that all is well."""
    return not any(status.watched for status in statuses)


def of_listed_diff(diff: Diff, *refs: str) -> int:
    """Without --exit-code a difference is no failure, but a device that was not fully read is."""
    is_live = any(ref.lower().endswith("@live") for ref in refs)
    return _partly_done_if(is_live and bool(diff.failed))


def _partly_done_if(falls_short: bool) -> int:
    if falls_short:
        return PARTLY_DONE
    return DONE


def _no_if(is_wrong: bool) -> int:
    if is_wrong:
        return ANSWER_IS_NO
    return DONE


def _of_verdict(file: FileAudit | Dump) -> int:
    return _BY_VERDICT[file.verdict]


def _of_backup(backup: Backup) -> int:
    return _partly_done_if(not backup.snapshot.complete)


def _of_backup_run(run: BackupRun) -> int:
    if run.error:
        return run.error.exit_code
    if run.backup is None:
        return DONE  # it is off, and --if-on allows that
    return _of_backup(run.backup)


def _of_capture(capture: Capture) -> int:
    is_whole = all(snapshot.complete for snapshot in capture.snapshots)
    return _partly_done_if(not is_whole)


def _of_check(checked: Checked) -> int:
    return _no_if(bool(checked.problems))


def _of_definition_check(check: DefinitionCheck) -> int:
    return _no_if(not all(dump.fits for dump in check.dumps))


def _of_diff(diff: Diff) -> int:
    if diff.changes:
        return ANSWER_IS_NO
    return _partly_done_if(not diff.compared_all)


def _of_export(export: Export) -> int:
    return _partly_done_if(export.source_damaged)


def _of_import(file: ImportedFile) -> int:
    if file.problem:
        return UsageError.exit_code
    return _partly_done_if(file.damaged)


def _of_repair(repair: Repair) -> int:
    return _partly_done_if(bool(repair.left_out) or not repair.messages)


def _of_repaired_folder(folder: RepairedFolder) -> int:
    return _partly_done_if(bool(folder.beyond_repair))


def _of_restore(restore: Restore) -> int:
    return _partly_done_if(not restore.succeeded)


def _of_status(status: Status) -> int:
    return _no_if(status.stale)


# By name, because importing these classes would load SQLAlchemy into every audit.
_RULES: dict[str, Callable[[Any], int]] = {
    "Backup": _of_backup,
    "BackupRun": _of_backup_run,
    "Capture": _of_capture,
    "Checked": _of_check,
    "DefinitionCheck": _of_definition_check,
    "Diff": _of_diff,
    "Dump": _of_verdict,
    "Export": _of_export,
    "FileAudit": _of_verdict,
    "ImportedFile": _of_import,
    "Repair": _of_repair,
    "RepairedFolder": _of_repaired_folder,
    "Restore": _of_restore,
    "Status": _of_status,
}
