"""What can be wrong or odd in some bytes. The codes are stable; docs/findings.md explains each."""

from collections.abc import Iterable, Mapping
from contextlib import suppress
from enum import StrEnum
from typing import Any, Literal, NamedTuple

Severity = Literal["error", "warning", "note"]


class Code(StrEnum):
    """What kind of thing a finding is."""

    CUT_OFF = "cut-off"
    MISSING_F0 = "missing-f0"
    MISSING_F7 = "missing-f7"
    STRAY_F0 = "stray-f0"
    HIGH_BYTE = "high-byte"
    HIGH_CHECKSUM = "high-checksum"
    BAD_HEADER = "bad-header"
    BYTE_COUNT = "byte-count"
    CHECKSUM = "checksum"
    LENGTH = "length"
    NIBBLE = "nibble"
    SLOT_NUMBER = "slot-number"
    MISSING_BLOCK = "missing-block"
    DOUBLED_BLOCK = "doubled-block"
    BLOCK_ORDER = "block-order"
    INNER_CHECKSUM = "inner-checksum"
    DECOMPRESS = "decompress"
    GARBAGE_VOICE = "garbage-voice"
    REQUEST_STATUS = "request-status"
    LONE_ADDITION = "lone-addition"
    UNKNOWN_TYPE = "unknown-type"
    BANK_HOLE = "bank-hole"
    UNCHECKED = "unchecked"
    NOT_A_DUMP = "not-a-dump"
    REAL_TIME = "real-time"
    CHANNEL_MESSAGES = "channel-messages"
    PADDING = "padding"
    WRAPPER = "wrapper"
    MIDI_FILE = "midi-file"
    BAD_HEX = "bad-hex"
    EMPTY_FILE = "empty-file"
    NOT_SYSEX = "not-sysex"
    UNREADABLE = "unreadable"
    MANIFEST = "manifest"


class Finding(NamedTuple):
    """One thing wrong or odd. `offset` counts bytes from 0, or lines from 1 in a text file."""

    code: Code
    message: str
    offset: int = 0
    severity: Severity = "error"
    slot: str | None = None
    title: str | None = None
    expected: int | None = None
    found: int | None = None

    def placed(self, offset: int, slot: str) -> "Finding":
        """Return the finding with this offset and slot.

        A note has no slot, so that its repeats can be counted rather than listed.
        """
        if self.severity == "note":
            return self._replace(offset=offset)
        return self._replace(offset=offset, slot=slot)

    def json_form(self) -> dict[str, object]:
        return {
            "code": self.code,
            "message": self.message,
            "offset": self.offset,
            "severity": self.severity,
            "slot": self.slot,
            "title": self.title,
            "expected": self.expected,
            "found": self.found,
        }


def findings_from(forms: Iterable[Mapping[str, Any]]) -> tuple[Finding, ...]:
    """Turn JSON forms back into findings. One that this release cannot read is left out."""
    findings = []
    for form in forms:
        with suppress(ValueError, TypeError, KeyError):
            findings.append(Finding(**{**form, "code": Code(form["code"])}))
    return tuple(findings)


def warning(code: Code, message: str, offset: int = 0, slot: str | None = None) -> Finding:
    return Finding(code, message, offset, "warning", slot)


def note(code: Code, message: str, offset: int = 0) -> Finding:
    return Finding(code, message, offset, "note")
