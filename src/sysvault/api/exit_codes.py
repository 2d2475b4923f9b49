"""exit_code: what a command exits with. Each result class knows its own; this combines several."""

from collections.abc import Sequence
from typing import Protocol, runtime_checkable

from sysvault.errors import ANSWER_IS_NO, DONE, PARTLY_DONE, DeviceError, UsageError

# These are protocols because importing the result classes would load SQLAlchemy into every audit.
# Each private one tells its class from the others that can come in a list, by one attribute.


@runtime_checkable
class HasExitCode(Protocol):
    """A result or an error that knows its command's exit code."""

    @property
    def exit_code(self) -> int: ...


@runtime_checkable
class _FileAudit(Protocol):
    @property
    def verdict(self) -> str: ...


@runtime_checkable
class _Status(Protocol):
    @property
    def watched(self) -> bool: ...


@runtime_checkable
class _BackupRun(Protocol):
    @property
    def is_off(self) -> bool: ...


def exit_code(result: HasExitCode | Sequence[HasExitCode]) -> int:
    """Return what the command would exit with: 0 only if all was done, and nothing is in doubt.

    `result` is what a function has returned or raised, or a list of audits, imports, backups or
    statuses. A diff is judged as with --exit-code, and a list of statuses as with --max-age.
    A result that cannot fall short, such as a Snapshot, raises TypeError.
    """
    if isinstance(result, HasExitCode):
        return result.exit_code
    if type(result) not in (list, tuple):  # by type, since many results are named tuples
        raise TypeError(f"A {type(result).__name__} has no exit code.")
    if not result:
        return ANSWER_IS_NO  # nothing was looked at, so nothing is shown to be well

    codes = [exit_code(one) for one in result]
    worst = max(codes)
    if isinstance(result[0], _FileAudit):
        return worst
    # A monitor that is pointed at the wrong vault must not report that all is well.
    if all(isinstance(one, _Status) and not one.watched for one in result):
        return ANSWER_IS_NO
    if worst not in (UsageError.exit_code, DeviceError.exit_code):
        return worst
    # Where one device or file was saved and another could not be, the job is partly done.
    tried = [one for one in result if not (isinstance(one, _BackupRun) and one.is_off)]
    return PARTLY_DONE if any(one.exit_code in (DONE, PARTLY_DONE) for one in tried) else worst
