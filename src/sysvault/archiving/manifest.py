"""The JSON manifest of an archive, and the files that it names: from a history, and back to one."""

import json
from collections.abc import Callable, Mapping
from datetime import datetime
from functools import cache
from hashlib import sha256
from importlib.resources import files as package_files
from typing import Any, cast

from sysvault.errors import UsageError
from sysvault.files.sniffing import ARCHIVE_MANIFEST, ARCHIVE_SCHEMA
from sysvault.profiles.contents import State
from sysvault.profiles.items import Damage
from sysvault.profiles.registry import kept_model, own_text_of
from sysvault.sysex.findings import findings_from
from sysvault.times import time_text
from sysvault.vault.portable import (
    MARKS,
    PortableDevice,
    PortableHistory,
    PortableSnapshot,
    SlotState,
)
from sysvault.vault.records import Device, SlotOrValue, Snapshot

VERSION = 1

_FORMAT = "sysvault-archive"
_SUFFIXES = {"items": ".syx", "quarantine": ".bin", "definitions": ".toml"}
_SETTINGS = ("gap", "rate", "timeout")

_Form = dict[str, Any]


def _path_of(folder: str, hex_hash: str) -> str:
    return f"data/{folder}/{hex_hash}{_SUFFIXES[folder]}"


def _schema() -> bytes:
    # Git on Windows may have changed its line endings.
    text = package_files(__package__).joinpath("manifest.schema.json").read_text(encoding="utf-8")
    return text.encode()


def files_for(history: PortableHistory, dump_paths: Mapping[int, str]) -> dict[str, bytes]:
    """Build the manifest, its schema and the files that it names by their hashes, by path.

    `dump_paths` has the file of each snapshot that has one of its own, by the snapshot's id.
    """
    writer = _Writer(history.items, dump_paths)
    devices = [writer.device_form(device) for device in history.devices]
    manifest = {"format": _FORMAT, "version": VERSION, "devices": devices}
    text = json.dumps(manifest, ensure_ascii=False, indent=1) + "\n"
    return {
        ARCHIVE_MANIFEST: text.encode(),
        ARCHIVE_SCHEMA: _schema(),
        **dict(sorted(writer.files.items())),
    }


class _Writer:
    """Builds the parts of a manifest, and collects the `files` that they name."""

    def __init__(self, items: Mapping[bytes, bytes], dump_paths: Mapping[int, str]) -> None:
        self._items = items
        self._dump_paths = dump_paths
        self.files: dict[str, bytes] = {}

    def device_form(self, found: PortableDevice) -> _Form:
        device = found.device
        form = {
            "identities": [identity.hex() for identity in found.identities],
            "name": device.name,
            "model": device.model,
            "number": device.number,
            **{setting: getattr(device, setting) for setting in _SETTINGS},
            "definition": self._definition(found.definition),
            "unsettled": {slot: time_text(time) for slot, time in found.unsettled.items()} or None,
            "snapshots": [self._snapshot_form(snapshot) for snapshot in found.snapshots],
        }
        return {key: value for key, value in form.items() if value is not None}

    def _snapshot_form(self, found: PortableSnapshot) -> _Form:
        snapshot = found.snapshot
        optional = {
            "file": self._dump_paths.get(snapshot.id),
            "note": snapshot.note,
            "earlier_notes": sorted(digest.hex() for digest in found.earlier_notes),
            "tags": [
                _tag_form(name, found.first_names.get(name)) for name in sorted(snapshot.tags)
            ],
            "origin": snapshot.origin,
            "origin_hash": found.origin_hash and found.origin_hash.hex(),
            "salvaged": found.is_salvaged,
            **{mark: mark in found.marks for mark in MARKS},
            "definition": self._definition(found.definition),
            "quarantine": [self._damage_form(damage) for damage in found.quarantine],
            "overwritten": [place._asdict() for place in found.overwritten],
        }
        return {
            "identities": [identity.hex() for identity in found.identities],
            "time": time_text(snapshot.time),
            "source": snapshot.source,
            "partial": snapshot.partial,
            "complete": snapshot.complete,
            **{key: value for key, value in optional.items() if value},
            "changes": {
                slot: self._slot_form(found.changes[slot]) for slot in sorted(found.changes)
            },
        }

    def _slot_form(self, slot: SlotState | None) -> _Form | None:
        if slot is None:
            return None
        form: _Form = {"position": slot.position, "state": slot.state}
        if slot.item:
            form |= {"title": slot.title, "item": self._add("items", self._items[slot.item])}
        return form

    def _damage_form(self, damage: Damage) -> _Form:
        findings = [finding.json_form() for finding in damage.findings]
        return {
            "slot": damage.slot,
            "findings": findings,
            "bytes": self._add("quarantine", damage.data),
        }

    def _definition(self, text: str | None) -> str | None:
        return text and self._add("definitions", text.encode())

    def _add(self, folder: str, data: bytes) -> str:
        hex_hash = sha256(data).hexdigest()
        self.files[_path_of(folder, hex_hash)] = data
        return hex_hash


def _tag_form(name: str, first_name: str | None) -> _Form:
    return {"name": name, "first_name": first_name} if first_name else {"name": name}


def history_in(files: Mapping[str, bytes]) -> tuple[PortableHistory, dict[int, str]]:
    """Read what `files_for` has built. Snapshots are numbered from 1, in the manifest's order.

    Raises UsageError, in words that follow the archive's name, if the manifest cannot be used.
    """
    reader = _Reader(files)
    try:
        manifest = json.loads(files[ARCHIVE_MANIFEST].decode("utf-8-sig"), parse_constant=_refuse)
        _refuse_newer(manifest)
        _validator()(manifest)
        json.dumps(manifest, ensure_ascii=False).encode()  # JSON can spell what is no Unicode
        devices = [reader.device(form) for form in manifest["devices"]]
    except (ValueError, OverflowError, RecursionError) as error:
        raise UsageError(f"has a manifest that cannot be used: {error}.") from error
    return PortableHistory(devices, reader.items, reader.problems), reader.dump_paths


def _refuse(constant: str) -> None:
    raise ValueError(f"{constant} is not a number")


def _refuse_newer(manifest: object) -> None:
    version = manifest.get("version") if isinstance(manifest, dict) else None
    if isinstance(version, int) and version > VERSION:
        raise UsageError(
            f"comes from a newer release of sysvault (archive version {version}). Upgrade sysvault."
        )


@cache
def _validator() -> Callable[[object], object]:
    import fastjsonschema

    return cast(Callable[[object], object], fastjsonschema.compile(json.loads(_schema())))


class _Reader:
    """Reads the parts of a manifest that fits its schema, and collects the files that they name."""

    def __init__(self, files: Mapping[str, bytes]) -> None:
        self._files = files
        self._identities: set[str] = set()
        self._snapshots = 0
        self.items: dict[bytes, bytes] = {}
        self.problems: list[str] = []
        self.dump_paths: dict[int, str] = {}

    def device(self, form: _Form) -> PortableDevice:
        settings = {setting: form.get(setting) for setting in _SETTINGS}
        device = Device(form["name"], form["model"], number=int(form["number"]), **settings)
        snapshots = [self._snapshot(device, snapshot) for snapshot in form["snapshots"]]
        times = form.get("unsettled", {})
        unsettled = {slot: datetime.fromisoformat(time) for slot, time in times.items()}
        definition = self._definition(device, form)
        return PortableDevice(device, self._new(form), snapshots, definition, unsettled)

    def _snapshot(self, device: Device, form: _Form) -> PortableSnapshot:
        self._snapshots += 1
        if "file" in form:
            self.dump_paths[self._snapshots] = form["file"]
        text = self._definition(device, form)
        is_kept = text is not None and text != own_text_of(device.model)
        model = kept_model(device.model, text) if text and is_kept else device.model
        tags = form.get("tags", ())
        snapshot = Snapshot(
            id=self._snapshots,
            device=device.name,
            model=model,
            time=datetime.fromisoformat(form["time"]),
            source=form["source"],
            complete=form["complete"],
            partial=form["partial"],
            items=0,  # nothing that reads an archive needs them counted
            note=form.get("note"),
            origin=form.get("origin"),
            tags=tuple(tag["name"] for tag in tags),
        )
        return PortableSnapshot(
            snapshot,
            self._new(form),
            {slot: state and self._slot(state) for slot, state in form["changes"].items()},
            bytes.fromhex(form.get("origin_hash", "")) or None,
            form.get("salvaged", False),
            frozenset(map(bytes.fromhex, form.get("earlier_notes", ()))),
            {tag["name"]: tag["first_name"] for tag in tags if "first_name" in tag},
            text,
            [self._damage(snapshot, damage) for damage in form.get("quarantine", ())],
            [
                SlotOrValue(*map(place.get, SlotOrValue._fields))
                for place in form.get("overwritten", ())
            ],
            frozenset(filter(form.get, MARKS)),
        )

    def _new(self, form: _Form) -> tuple[bytes, ...]:
        """Return the identities of a device or a snapshot, which no other may have."""
        if not self._identities.isdisjoint(form["identities"]):
            raise ValueError(f"it has the identity {form['identities'][0]} twice")
        self._identities.update(form["identities"])
        return tuple(map(bytes.fromhex, form["identities"]))

    def _slot(self, form: _Form) -> SlotState:
        slot = SlotState(int(form["position"]), State(form["state"]))
        if slot.state is not State.FILLED:
            return slot
        item_hash = bytes.fromhex(form["item"])
        if item_hash not in self.items and (data := self._file("items", form["item"])):
            self.items[item_hash] = data
        return slot._replace(item=item_hash, title=form["title"])

    def _damage(self, snapshot: Snapshot, form: _Form) -> Damage:
        data = self._file("quarantine", form["bytes"])
        if data is None:
            self._note_loss(f"Some of the bytes that {snapshot.device} has in quarantine are")
        return Damage(snapshot.model, form["slot"], data or b"", findings_from(form["findings"]))

    def _definition(self, device: Device, form: _Form) -> str | None:
        if "definition" not in form:
            return None
        data = self._file("definitions", form["definition"])
        if data is None:
            self._note_loss(f"A definition that {device.name} was read with is")
            return None
        return data.decode(errors="replace")

    def _note_loss(self, subject: str) -> None:
        if (problem := f"{subject} damaged or missing.") not in self.problems:
            self.problems.append(problem)

    def _file(self, folder: str, hex_hash: str) -> bytes | None:
        """Return the file that is named after this hash, if it has that hash."""
        data = self._files.get(_path_of(folder, hex_hash))
        return data if data is not None and sha256(data).hexdigest() == hex_hash else None
