"""The exit codes, and the one family of exceptions. Each class carries its own exit code."""

from collections.abc import Iterable

DONE = 0
ANSWER_IS_NO = 1
PARTLY_DONE = 3


class SysvaultError(Exception):
    """A failure that sysvault expects. The message says what happened and what to try.

    Its `lines` are kept separately, so that a newline in a file's name cannot be taken for the
    start of another line.
    """

    exit_code: int

    def __init__(self, summary: str = "", *advice: str) -> None:
        super().__init__("\n".join([summary, *advice]))
        self.summary = summary
        self.lines = (summary, *advice)

    def json_form(self) -> dict[str, object]:
        return {"error": str(self), "exit_code": self.exit_code}


class UsageError(SysvaultError):
    """The request cannot be used: an unknown name, an unreadable file, input past a limit."""

    exit_code = 2


class DeviceError(SysvaultError):
    """The port or the device cannot be reached."""

    exit_code = 4


class Absent(DeviceError):
    """Nothing at all comes from the device. It may just be off, or unplugged."""


class VaultError(SysvaultError):
    """The vault cannot be used: busy, damaged, read-only, full, or from a newer release."""

    exit_code = 5


class Busy(VaultError):
    """Another program is using the vault. That passes by itself."""


class DiskTrouble(VaultError):
    """The vault's disk is full or failing. The vault itself may well be sound."""


class PlanOutdated(SysvaultError):
    """The device is no longer as it was when a restore was planned, so nothing was sent."""

    exit_code = PARTLY_DONE

    def __init__(self, device: str) -> None:
        super().__init__(f"{device} has changed since the plan was made. Nothing was sent.")


class Interrupted(SysvaultError):
    """Ctrl-C stopped a transfer. What it had done is saved, and described by `result`."""

    exit_code = 130

    def __init__(self, result: object) -> None:
        super().__init__("Interrupted.")
        self.result = result


def unknown(what: str, name: str, known: Iterable[str], hint: str = "") -> UsageError:
    """Build the error for a name that does not exist, suggesting the nearest one that does."""
    from difflib import get_close_matches

    names = {candidate.casefold(): candidate for candidate in known}
    if near := get_close_matches(name.casefold(), names, n=1):
        hint = f"Did you mean {names[near[0]]}?"
    elif names and not hint:
        hint = f"Choose from: {', '.join(names.values())}."
    return UsageError(f'There is no {what} "{name}". {hint}'.rstrip())
