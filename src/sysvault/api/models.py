"""models: what sysvault can do with each model, and what that rests on."""

from typing import NamedTuple

from sysvault.profiles.definitions_on_demand import catalog
from sysvault.profiles.profile import Profile
from sysvault.profiles.registry import all_profiles, profile_named
from sysvault.profiles.slots import Kind, Role, Slot


class ModelKind(NamedTuple):
    """One kind of a model's data. Each field but `name` lists slots, such as `A01-D16, current`.

    Those `saved` are in a backup or, where there is none, a capture. Those `when_named` are read
    only on demand, and those `in_files` cannot be asked for.
    """

    name: str
    saved: str
    when_named: str
    in_files: str

    def json_form(self) -> dict[str, object]:
        return {
            "name": self.name,
            "saved": self.saved,
            "when_named": self.when_named,
            "in_files": self.in_files,
        }


class Model(NamedTuple):
    """A type of unit. It `can` do some of: audit, capture, send, backup, restore, watch, channels.

    A restore is a send with a safety snapshot and a read-back, and `channels` is a restore of
    single ones. `limits` says what a backup cannot have, `settings` what the unit needs, and
    `definition` where an owner's own file is.
    """

    name: str
    title: str
    aliases: tuple[str, ...]
    can: tuple[str, ...]
    rests_on: tuple[str, ...]
    limits: str
    settings: tuple[str, ...]
    numbers: tuple[int, int]
    kinds: list[ModelKind]
    definition: str | None

    def json_form(self) -> dict[str, object]:
        return {
            "name": self.name,
            "title": self.title,
            "aliases": self.aliases,
            "can": self.can,
            "rests_on": self.rests_on,
            "limits": self.limits,
            "settings": self.settings,
            "numbers": self.numbers,
            "kinds": self.kinds,
            "definition": self.definition,
        }


def models(name: str | None = None) -> list[Model]:
    """All, with those that the user has defined, or just the one of that name."""
    if name is not None:
        return [described(profile_named(name))]
    return [described(profile) for profile in all_profiles().values()]


def bad_definitions() -> list[str]:
    return list(catalog().problems.values())


def described(profile: Profile) -> Model:
    can: tuple[str, ...] = ("audit", "capture", "send")
    if profile.exchange:
        can += ("backup", "restore", "watch")
    if profile.console_module:
        can += ("channels",)
    numbers = profile.format.numbers
    return Model(
        profile.name,
        profile.title,
        profile.aliases,
        can,
        rests_on=profile.advice.evidence,
        limits=profile.advice.not_requested,
        settings=profile.advice.checklist,
        numbers=(numbers[0], numbers[-1]),
        kinds=[_kind(kind) for kind in profile.kinds],
        definition=catalog().own_file_of(profile.name),
    )


def _kind(kind: Kind) -> ModelKind:
    slots = list(kind.slots())
    in_files = [slot for slot in slots if slot.role is Role.FILE_ONLY]
    saved = [slot for slot in slots if slot.in_full_backup]
    when_named = [s for s in slots if not s.in_full_backup and s.role is not Role.FILE_ONLY]
    return ModelKind(kind.name, _as_runs(saved), _as_runs(when_named), _as_runs(in_files))


def _as_runs(slots: list[Slot]) -> str:
    runs: list[list[Slot]] = []
    for slot in slots:
        if runs and _follows(slot, runs[-1][-1]):
            runs[-1].append(slot)
        else:
            runs.append([slot])
    return ", ".join(map(_as_a_range, runs))


def _follows(slot: Slot, previous: Slot) -> bool:
    """A word, such as `patch`, ends no range."""
    is_numbered = not (slot.label.isalpha() and len(slot.label) > 1)
    return is_numbered and slot.role is previous.role and slot.number == previous.number + 1


def _as_a_range(run: list[Slot]) -> str:
    if len(run) == 1:
        return run[0].label or "yes"
    return f"{run[0].label} to {run[-1].label}"
