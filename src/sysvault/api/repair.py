"""repair: a damaged file becomes a sound one."""

from pathlib import Path
from typing import TYPE_CHECKING

from sysvault.analysis.fixes import Versions
from sysvault.analysis.repair import Fix, Repair, repair_stream
from sysvault.errors import UsageError
from sysvault.files.forms import extract
from sysvault.files.sources import PathLike, Source, read_sources
from sysvault.files.writing import encode, refuse_to_overwrite, write_file
from sysvault.profiles.items import Item
from sysvault.sysex.findings import Code, Finding
from sysvault.sysex.rules.table import framed

if TYPE_CHECKING:
    from sysvault.vault.database import Vault

_REBUILD = "--guess can rebuild its header."
_GUESSABLE = (Code.BYTE_COUNT, Code.CHECKSUM, Code.HIGH_BYTE, Code.MISSING_F7)


def repair(
    path: PathLike,
    output: PathLike,
    *,
    guess: bool = False,
    vault: "Vault | None" = None,
    force: bool = False,
) -> Repair:
    """Write what is sound or can be fixed to `output`. If nothing is, no file is written.

    Only fixes that the file's own checksums prove are made, unless `guess` is set. Guesses can
    draw on the items in `vault`.
    """
    target = Path(output)
    sources = read_sources(path)
    if len(sources) != 1:
        raise UsageError(f"{path} holds {len(sources)} files. Give -o a folder to repair them all.")
    (source,) = sources
    if source.was_read_from(target):
        raise UsageError("repair never touches its input. Name another file with -o.")
    versions = None
    if vault:
        # Imported here, so that a repair without a vault loads no SQLAlchemy.
        from sysvault.vault.database import refuse_to_replace

        refuse_to_replace(vault, target)
        versions = versions_in(vault)
    refuse_to_overwrite(target, force)
    result = repair_source(source, guess, versions)
    if result.messages:
        write_file(target, encode(result.messages, target.suffix), force=force)
    return result


def repair_source(source: Source, guess: bool, versions: Versions | None) -> Repair:
    """Raises UsageError for a file with no SysEx at all."""
    if source.problem:
        raise UsageError(f"{source.name} {source.problem}")
    stream = extract(source.name, source.data)
    if stream.data:
        return repair_stream(stream, guess=guess, versions=versions)
    problem = f"{source.name} {(stream.losses or stream.findings)[0].message}"
    dump = framed(source.data)
    if dump is None:
        raise UsageError(problem)
    if not guess:
        raise UsageError(f"{problem} {_REBUILD}")
    fix = Fix(0, "message:1", None, "added the header and the checksum", guess=True)
    return Repair([dump], items=1, fixes=[fix])


def guess_may_save_more(left_out: list[Finding]) -> bool:
    return any(found.code in _GUESSABLE or found.message.endswith(_REBUILD) for found in left_out)


def versions_in(vault: "Vault") -> Versions:
    from sysvault.vault.devices import devices
    from sysvault.vault.history import History, load_items

    def versions(model: str, slot: str) -> list[Item]:
        items: list[Item] = []
        for device in devices(vault):
            if device.model == model:
                history = History(vault, device.name, slot)
                items += load_items(vault, model, history.spans).values()
        return items

    return versions
