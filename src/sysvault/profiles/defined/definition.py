"""The contents of one definition, after its TOML has been read and checked."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from sysvault.profiles.defined.dump_spec import DumpSpec
from sysvault.profiles.defined.quirks import Quirk
from sysvault.profiles.defined.template import Template
from sysvault.profiles.exchange import Receipt
from sysvault.profiles.profile import Advice, Timing


class Switch(NamedTuple):
    """A message that chooses a bank. `kept_at` is the byte of a system dump that shows it."""

    message: Template
    kept_at: int | None = None


class Selector(NamedTuple):
    """The `[select]` table: how to choose a bank where dumps do not name theirs.

    `kept_in` is the slot whose data shows the positions of the switches.
    """

    for_sending: Switch
    for_reading: Switch
    wait: float = 0.0
    afterwards: Template | None = None
    kept_in: str | None = None


@dataclass(frozen=True)
class Definition:
    """A model's definition. docs/definitions.md describes the keys that these come from."""

    model: str
    path: Path
    text: str
    title: str
    specs: Sequence[DumpSpec]
    quirk: Quirk
    numbers: range  # as the panel shows them
    identity: bytes
    selector: Selector | None
    receipts: Mapping[Receipt, Template]
    before_sending: Template | None
    after_sending: Template | None
    timing: Timing
    advice: Advice
    aliases: tuple[str, ...]
