"""export: items become files."""

from dataclasses import dataclass
from pathlib import Path

from sysvault.api.doubts import combined, doubts_about
from sysvault.api.refs import Ref, resolve
from sysvault.api.selection import choose, moved, nothing_chosen
from sysvault.errors import UsageError
from sysvault.files.sources import PathLike
from sysvault.files.writing import FORMS, encode, safe_name, write_file, write_folder
from sysvault.profiles.contents import Contents
from sysvault.profiles.items import Item, split_messages
from sysvault.profiles.registry import profile_for
from sysvault.profiles.selection import Slots
from sysvault.transfer.progress import OnProgress, unwatched
from sysvault.vault.database import Vault, refuse_to_replace
from sysvault.wording import count


@dataclass(frozen=True)
class Export:
    paths: list[Path]
    items: int
    warnings: list[str]
    source_damaged: bool = False  # or incomplete, or in doubt, among the chosen slots


def export(
    vault: Vault,
    ref: Ref,
    path: PathLike,
    slots: Slots = None,
    *,
    exclude: Slots = None,
    to: str | None = None,
    number: int | None = None,
    split: bool = False,
    quarantine: bool = False,
    force: bool = False,
    on_progress: OnProgress = unwatched,
) -> Export:
    """Write items as .syx, .mid or hex .txt by the suffix, whole or not at all.

    With `split`, `path` is a folder with a file for each item. With `quarantine`, the damaged
    bytes are written instead, as they came.
    """
    target = Path(path)
    refuse_to_replace(vault, target)
    resolved = resolve(
        vault, ref, slots, intact=not quarantine, exclude=exclude, on_progress=on_progress
    )
    chosen = choose(resolved, slots, exclude)
    if number is not None:
        for contents, _ in chosen:
            contents.profile.check_number(number)
    suffix = target.suffix if target.suffix.lower() in FORMS else ".syx"

    if quarantine:
        pieces = _quarantined([contents for contents, _ in chosen], resolved.label, suffix)
    else:
        pieces = [
            piece
            for contents, selection in chosen
            for piece in _items(moved(contents, selection, to), number)
        ]
    if not pieces:
        raise nothing_chosen(resolved, slots)

    if split:
        width = len(str(len(pieces)))
        files = {
            f"{safe_name(f'{index:0{width}}', *name)}{suffix}": encode(messages, suffix)
            for index, (name, messages) in enumerate(pieces, 1)
        }
        paths = write_folder(
            target.with_suffix("") if target.suffix == suffix else target, files, force=force
        )
    else:
        messages = [message for _, messages in pieces for message in messages]
        write_file(target, encode(messages, suffix), force=force)
        paths = [target]
    warnings = []
    if split:
        warnings += _older_files(paths)
    if quarantine:
        return Export(paths, len(pieces), warnings)

    whole = {contents.model: contents for contents in resolved.models}
    doubts = combined([doubts_about(resolved, whole[part.model], sel) for part, sel in chosen])
    warnings += doubts.warnings
    if number and any(not _has_number(item) for contents, _ in chosen for item in contents.items):
        warnings.append("Only Yamaha's messages are renumbered; other makers' are as they were.")
    return Export(paths, len(pieces), warnings, doubts.serious)


def _older_files(written: list[Path]) -> list[str]:
    """Whoever sends the whole folder to a device would send these too."""
    folder = written[0].parent
    dumps = (path for path in folder.iterdir() if path.suffix.lower() in FORMS)
    older = sorted(path.name for path in set(dumps) - set(written))
    if not older:
        return []
    names = ", ".join(older[:5])
    if len(older) > 5:
        names += ", ..."
    return [f"{folder} also holds {count(len(older), 'older file')}, left as before: {names}"]


def _has_number(item: Item) -> bool:
    format = profile_for(item.model).format
    return format.renumber(item.data, 1) != format.renumber(item.data, 2)


_Piece = tuple[tuple[str, ...], list[bytes]]  # the words for a file's name, and the messages


def _items(contents: Contents, number: int | None) -> list[_Piece]:
    pieces: list[_Piece] = []
    for item in contents.items:
        data = item.data
        if number:
            data = contents.profile.format.renumber(data, number)
        pieces.append(((item.slot, item.title), split_messages(data)))
    return pieces


def _quarantined(models: list[Contents], label: str, suffix: str) -> list[_Piece]:
    damage = [found for contents in models for found in contents.damage if found.data]
    if not damage:
        raise UsageError(f"Nothing is in quarantine in {label}.")
    if suffix.lower().startswith(".mid"):
        raise UsageError("A MIDI file cannot hold damaged messages. Write .syx or .txt.")
    return [(("damaged", found.slot or ""), [found.data]) for found in damage]
