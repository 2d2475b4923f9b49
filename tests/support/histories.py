"""Small histories for the tests of merging, and what a vault holds as plain SQLite reads it."""

import re
import zipfile
from datetime import UTC, datetime, timedelta
from hashlib import sha256
from pathlib import Path

import sysvault
from sysvault.profiles.contents import Contents, Entry, State
from sysvault.vault.save import save
from sysvault.vault.writer import SnapshotDraft

from support import eq, items, sql

START = datetime(2026, 1, 1, 3, tzinfo=UTC)


def venue(path, name="foh"):
    vault = sysvault.Vault(path)
    sysvault.add_device(vault, name, "01v96", port="sim:desk.syx")
    return vault


def night(vault, day, *titles, name="foh", source="backup", partial=False, **options):
    """Save a reading of some EQ entries. A title of None is an empty slot, and "" leaves it out."""
    contents = Contents("01v96")
    for number, title in enumerate(titles, 41):
        if title is None:
            contents.entries[f"eq:{number}"] = Entry(State.EMPTY)
        elif title:
            contents.entries[f"eq:{number}"] = Entry(State.FILLED, items(eq(number, title))[0])
    time = START + timedelta(days=day)
    note = options.pop("note", None)
    draft = SnapshotDraft(name, source, time, contents, partial=partial, note=note)
    return save(vault, [draft], **options)[0]


def days(vault, name="foh"):
    return [(found.time - START).days for found in sysvault.snapshots(vault, name)]


def merge(vault, source, **options):
    (file,) = sysvault.import_files(vault, getattr(source, "path", source), **options)
    assert file.problem is None
    return file.merge


def held_by(vault):
    """Each snapshot's time, source, flags and slots, by its id, as docs/vault-format.md has it."""
    found = {}
    heads = "SELECT snapshots.id, series_id, time, source, partial, complete "
    for number, series, *head in sql(
        heads + "FROM snapshots JOIN series ON series.id = series_id", vault.path
    ):
        slots = sql(
            "SELECT slot, state, data FROM entries LEFT JOIN items ON items.id = item_id "
            f"WHERE series_id = {series} AND since <= {number} "
            f"AND (until IS NULL OR until > {number}) ORDER BY position",
            vault.path,
        )
        found[number] = (*head, tuple(slots))
    return found


def everything_in(vault):
    """The same in the order of the history, with the notes, the tags and the quarantine."""
    held = held_by(vault)
    quarantine = "SELECT position, slot, findings, data FROM quarantine WHERE snapshot_id = %d"
    return [
        (s.device, held[s.id], s.note, s.origin, set(s.tags), sql(quarantine % s.id, vault.path))
        for device in sysvault.devices(vault)
        for s in sysvault.snapshots(vault, device.name)
    ]


def spoil_item(path, title):
    """Flip one bit of an item in a vault's file, as a failing disk would."""
    ((data,),) = sql(f"SELECT data FROM items WHERE title = '{title}'", path)
    whole = Path(path).read_bytes()
    assert whole.count(data) == 1
    Path(path).write_bytes(whole.replace(data, data[:30] + bytes([data[30] ^ 1]) + data[31:]))


def files_of(archive):
    """The files of an archive, by their names within its folder."""
    with zipfile.ZipFile(archive) as opened:
        return {name.partition("/")[2]: opened.read(name) for name in opened.namelist()}


def rezip(path, files, *, folder="bag/", sealed=False):
    """Write an archive by hand. If `sealed`, its lists of hashes are made to fit."""
    files = dict(files)
    if sealed:
        for name, pattern in (("manifest", "data/.*"), ("tagmanifest", r"(bag|manifest).*")):
            listed = [one for one in files if re.fullmatch(pattern, one)]
            lines = [f"{sha256(files[one]).hexdigest()}  {one}\n" for one in listed]
            files[f"{name}-sha256.txt"] = "".join(lines).encode()
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, data in files.items():
            archive.writestr(folder + name, data)
