"""Finds the definitions: those that come with sysvault, and the user's own."""

import os
from collections.abc import Container
from functools import cached_property
from pathlib import Path

from sysvault.errors import UsageError
from sysvault.profiles.defined.definition import Definition
from sysvault.profiles.defined.exchange import DefinedExchange
from sysvault.profiles.defined.format import DefinedFormat
from sysvault.profiles.defined.guards import DefinedGuards
from sysvault.profiles.defined.near_misses import NearMisses
from sysvault.profiles.defined.parsing import read_definition
from sysvault.profiles.items import CheckResult
from sysvault.profiles.profile import Profile
from sysvault.sysex.findings import Code

BUILT_IN = Path(__file__).parent.with_name("definitions")


def profile_in(path: Path) -> Profile:
    """Read a definition's file, and return its profile. Raises UsageError for a bad one."""
    return profile_of(read_definition(path))


def profile_of(definition: Definition) -> Profile:
    """Build the profile of the model that a definition describes."""
    format = DefinedFormat(definition)
    exchange = DefinedExchange(format) if format.table.is_requested else None
    return Profile(
        format,
        DefinedGuards(format),
        exchange,
        timing=definition.timing,
        advice=definition.advice,
        aliases=definition.aliases,
        identity=definition.identity,
    )


def users_folder() -> Path:
    """Return the folder in which the user's own definitions are found by default."""
    from platformdirs import user_config_path

    return user_config_path("sysvault", appauthor=False) / "models"


class Catalog:
    """The profiles of all the definitions in some folders, and look-ups by message.

    A later folder's definition replaces an earlier one's. A bad one, or one with a `reserved` name,
    is left out, and `problems` says why.
    """

    def __init__(self, folders: list[Path], reserved: Container[str]) -> None:
        self.profiles: dict[str, Profile] = {}
        self.problems: dict[Path, str] = {}
        self._reserved = reserved
        for folder in folders:
            for path in self._files_in(folder):
                self._add(path)
        self.profiles = dict(sorted(self.profiles.items()))

        self._formats: list[DefinedFormat] = []
        self._by_maker: dict[int, list[DefinedFormat]] = {}
        for profile in self.profiles.values():
            format = profile.format
            assert isinstance(format, DefinedFormat)
            self._formats.append(format)
            for maker in {template.maker for template in format.table.replies}:
                self._by_maker.setdefault(maker, []).append(format)

    def _files_in(self, folder: Path) -> list[Path]:
        try:
            paths = sorted(folder.iterdir())
        except OSError as error:
            if not isinstance(error, FileNotFoundError) or folder != users_folder():
                self.problems[folder] = f"Cannot read the models in {folder}: {error.strerror}."
            return []
        return [path for path in paths if path.suffix.lower() == ".toml" and path.name[0] != "."]

    def _add(self, path: Path) -> None:
        try:
            profile = profile_in(path)
        except UsageError as error:
            self.problems[path] = error.summary
            return
        if profile.name in self._reserved:
            self.problems[path] = f"{path}: {profile.name} is built in. Give the file another name."
        else:
            self.profiles[profile.name] = profile

    def problem_with(self, model: str) -> str | None:
        """Return what is wrong with a model's definition, if it had to be left out."""
        return next(
            (text for path, text in self.problems.items() if path.stem.lower() == model), None
        )

    def own_file_of(self, model: str) -> str | None:
        """Return the path of the user's definition of a model, or None for a built-in one."""
        definition = self._own_definition(model)
        return str(definition.path) if definition else None

    def own_text_of(self, model: str) -> str | None:
        """Return the text of the user's definition of a model, or None for a built-in one."""
        definition = self._own_definition(model)
        return definition.text if definition else None

    def _own_definition(self, model: str) -> Definition | None:
        format = self.profiles[model].format if model in self.profiles else None
        if isinstance(format, DefinedFormat) and format.definition.path.parent != BUILT_IN:
            return format.definition
        return None

    def formats_of(self, message: bytes) -> list[DefinedFormat]:
        """List the formats that recognise a message. One bank can suit several models."""
        if len(message) < 2:
            return []
        return [found for found in self._by_maker.get(message[1], ()) if found.has_mark(message)]

    def first_format_of(self, message: bytes) -> DefinedFormat | None:
        for format in self._by_maker.get(message[1], ()):
            if format.has_mark(message):
                return format
        return None

    def vouches_for_length(self, message: bytes) -> bool:
        """Tell whether some definition lists this message's length, and finds no fault in it."""
        for format in self.formats_of(message):
            place = format.table.locate(message)
            if (
                place
                and len(message) in place.message_spec.lengths
                and not format.check_message(message).fault
            ):
                return True
        return False

    def check_message(self, message: bytes) -> CheckResult | None:
        """Check a well-framed message by the definitions. None means that none knows it."""
        first = None
        for format in self._by_maker.get(message[1], ()):
            if format.has_mark(message):
                result = format.check_message(message)
                if result.fault is None:
                    return result
                first = first or result
        if first:
            return _downgrade_if_far_off(first)
        fault = self._near_misses.fault_of(message)
        return CheckResult(fault) if fault else None

    @cached_property
    def _near_misses(self) -> NearMisses:
        return NearMisses(self._formats)


def _downgrade_if_far_off(result: CheckResult) -> CheckResult:
    """Turn an error about length into a warning if the length is nowhere near the right one.

    A message with a known header and such a length may come from a related model.
    """
    fault = result.fault
    if fault is None or fault.code is not Code.LENGTH or not (fault.found and fault.expected):
        return result
    if fault.expected / 4 <= fault.found <= fault.expected * 2:
        return result
    text = (
        f"{fault.message.partition('. ')[0]}. Either most of it was lost, or it is from other gear."
    )
    return CheckResult(checked=False, remark=fault._replace(severity="warning", message=text))


def read_catalog(own_folders: str, reserved: Container[str]) -> Catalog:
    """Read the built-in definitions, the user's, and those in `own_folders`.

    `own_folders` is the value of SYSVAULT_MODELS: one folder, or several as in PATH.
    """
    named = [Path(name).expanduser() for name in own_folders.split(os.pathsep) if name]
    return Catalog([BUILT_IN, users_folder(), *named], reserved)
