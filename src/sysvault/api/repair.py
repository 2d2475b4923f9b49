"""repair: a damaged file becomes a sound one."""

from pathlib import Path
from typing import TYPE_CHECKING

from sysvault.analysis.fixes import Versions
from sysvault.analysis.repair import Repair, repair_stream
from sysvault.errors import UsageError
from sysvault.files.forms import extract
from sysvault.files.sources import PathLike, read_sources
from sysvault.files.writing import encode, refuse_to_overwrite, write_file
from sysvault.profiles.items import Item

if TYPE_CHECKING:
    from sysvault.vault.database import Vault


def repair(
    path: PathLike,
    output: PathLike,
    *,
    guess: bool = False,
    vault: "Vault | None" = None,
    force: bool = False,
) -> Repair:
    """Write what is sound or can be mended to `output`. If nothing is, no file is written.

    Only repairs that the file's own checksums prove are made, unless `guess` is set. Guesses can
    draw on the items in `vault`.
    """
    target = Path(output)
    sources = read_sources(path)
    if len(sources) != 1:
        raise UsageError(f"{path} holds {len(sources)} files. Repair one at a time.")
    if sources[0].was_read_from(target):
        raise UsageError("repair never touches its input. Name another file with -o.")
    if vault:
        from sysvault.vault.database import refuse_to_replace

        refuse_to_replace(vault, target)
    refuse_to_overwrite(target, force)
    stream = extract(sources[0].name, sources[0].data)
    if not stream.data:
        raise UsageError(f"{path} {stream.findings[0].message}")
    result = repair_stream(stream, guess=guess, versions=_versions_in(vault) if vault else None)
    if result.messages:
        write_file(target, encode(result.messages, target.suffix), force=force)
    return result


def _versions_in(vault: "Vault") -> Versions:
    from sysvault.vault.devices import devices
    from sysvault.vault.history import History, load_items

    def versions(model: str, slot: str) -> list[Item]:
        histories = (History(vault, d.name, slot) for d in devices(vault) if d.model == model)
        return [item for h in histories for item in load_items(vault, model, h.spans).values()]

    return versions
