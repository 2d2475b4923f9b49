"""read: bytes or a file become items and findings, with no vault."""

from dataclasses import dataclass

from sysvault.analysis.audit import EXIT_CODES, Verdict, audit_source
from sysvault.analysis.leftovers import events_of
from sysvault.errors import UsageError
from sysvault.files.forms import extract
from sysvault.files.sources import PathLike, Source, read_sources
from sysvault.profiles import reader
from sysvault.profiles.items import Item
from sysvault.sysex.findings import Finding

_ZIP_SIGNATURE = b"PK\x03\x04"


@dataclass(frozen=True)
class Dump:
    """What some bytes hold. The verdict and the findings are those of `audit`."""

    verdict: Verdict
    items: list[Item]  # the sound ones, in the file's order; a slot may come more than once
    findings: list[Finding]
    offsets_are_lines: bool  # as in a text file; otherwise they count the file's bytes
    omitted: int  # findings past the limit

    @property
    def exit_code(self) -> int:
        return EXIT_CODES[self.verdict]

    def json_form(self) -> dict[str, object]:
        return {
            "verdict": self.verdict,
            "items": self.items,
            "findings": self.findings,
            "offsets_are_lines": self.offsets_are_lines,
            "omitted": self.omitted,
        }


def read(source: bytes | bytearray | memoryview | PathLike) -> Dump:
    """Parse raw SysEx, a MIDI file or hex text, and return its items and findings as a `Dump`.

    `source` is the bytes, or the path of one file. A str is always a path. It needs no vault.

    Damage is returned as findings. Raises UsageError if the file cannot be read at all, if the path
    leads to several files, or if the bytes are a zip archive.
    """
    file = _one_file(source)
    audited = audit_source(file)
    if audited.verdict == "unreadable":
        raise UsageError(f"{file.name} {audited.findings[0].message}")
    # An audit keeps no items, so that its memory does not grow with the file.
    stream = extract(file.name, file.data)
    items = reader.items_in(events_of(stream))
    return Dump(
        verdict=audited.verdict,
        items=items,
        findings=audited.findings,
        offsets_are_lines=audited.offsets_are_lines,
        omitted=audited.omitted,
    )


def _one_file(source: bytes | bytearray | memoryview | PathLike) -> Source:
    if isinstance(source, bytes | bytearray | memoryview):
        data = bytes(source)
        if data.startswith(_ZIP_SIGNATURE):
            raise UsageError("These bytes are a zip archive. Read one of its files at a time.")
        return Source("(bytes)", data)
    files = read_sources(source)
    if len(files) > 1:
        raise UsageError(
            f"{source} holds {len(files)} files. Read one at a time, such as {files[0].name}"
        )
    return files[0]
