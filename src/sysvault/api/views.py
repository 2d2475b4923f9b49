"""Views of a REF: what it holds, as one model's data, narrowed to the slots that were asked for.

sysvault first reads a synth's dump as generic messages, `message:1` and so on. The same bytes can
be interpreted as one model's patches, such as `voice:1`. This module decides which of the two a
command gets: by the model that is wanted, or else by the names of the slots. For a device's
history, patch_history.py does the same.
"""

from collections.abc import Sequence
from typing import NamedTuple

from sysvault.api.refs import ResolvedRef
from sysvault.errors import UsageError
from sysvault.profiles.contents import Contents, Entry, State, slots_hit_by
from sysvault.profiles.incomplete import fit_to_send
from sysvault.profiles.interpreting import Interpreted, formats_in, interpret, reinterpret
from sysvault.profiles.registry import GENERIC, is_other_gear, profile_for
from sysvault.profiles.selection import Selection, Slots, abbreviate, as_text, move, select
from sysvault.profiles.slots import MESSAGE


class View(NamedTuple):
    """All that a REF holds of one model, and the slots that were asked for.

    `warnings` came up in interpreting it, and `left_out` names what the model does not take.
    """

    whole: Contents
    selection: Selection = Selection()
    warnings: tuple[str, ...] = ()
    left_out: tuple[str, ...] = ()

    def narrowed(self) -> Contents:
        """Return only the selected slots, with the damage that hits them."""
        whole, selection = self.whole, self.selection
        entries = {slot: entry for slot, entry in whole.entries.items() if slot in selection}
        damage = [
            found
            for found in whole.damage
            if any(slot in selection for slot in slots_hit_by(found) or [""])
        ]
        return Contents(whole.model, entries, damage)

    def moved(self, to: str | None) -> Contents:
        """Return the selected slots. With `to`, their items go into the slots from there on."""
        contents = self.narrowed()
        if to is None or not contents.items:
            return contents
        items = move(contents.profile, contents.items, self.selection, to)
        return Contents(contents.model, {item.slot: Entry(State.FILLED, item) for item in items})

    def channel_names(self) -> dict[str, str]:
        """Return the names of the channels. If just one scene is selected, they are that one's."""
        slots = list(self.narrowed().entries)
        return self.whole.channel_names(slots[0]) if len(slots) == 1 else self.whole.channel_names()


def views_of(source: ResolvedRef, slots: Slots, exclude: Slots = None) -> list[View]:
    """Return a view for each model that has such slots. Raises UsageError if none has."""
    return _views_with_slots(source, source.models, slots, exclude)


def view_to_send(
    source: ResolvedRef, model: str, purpose: str, slots: Slots, exclude: Slots
) -> View:
    """Return what a device of `model` is to get of `source`. `purpose` is as for `view_as`.

    A generic device takes any other gear's data, as messages or as patches, whichever the slots
    name. Any other synth takes patches, which may be chosen by the messages that hold them.
    """
    profile = profile_for(model)
    if profile is GENERIC and (other_gear := _other_gear(source)):
        view, *others = _views_with_slots(source, other_gear, slots, exclude)
        if others:
            models = " and ".join(found.whole.model for found in (view, *others))
            raise UsageError(
                f"Those slots fit both {models} data. Name the messages, as message:1-8."
            )
        return view._replace(whole=fit_to_send(view.whole))
    if profile.format.interprets_generic and (_names_messages(slots) or _names_messages(exclude)):
        messages = _contents_of(source, GENERIC.name, purpose)
        (chosen,) = _views_with_slots(source, [messages], slots, exclude)
        return _view_of_patches(source, interpret(chosen.narrowed(), profile.format), Selection())
    view = view_as(source, model, purpose, slots, exclude)
    # A user who has named slots does not expect the other messages to be sent.
    return view._replace(left_out=()) if view.selection else view


def view_as(
    source: ResolvedRef, model: str, purpose: str, slots: Slots = None, exclude: Slots = None
) -> View:
    """Return `source` as the data of `model`, or raise UsageError if it has none.

    `purpose` ends that error's sentence, as `restored to foh` does.
    """
    profile = profile_for(model)
    if profile.format.interprets_generic and model not in source.model_names:
        for contents in _other_gear(source):
            patches = interpret(contents, profile.format)
            if patches.contents.entries:
                view = _view_of_patches(source, patches, select(profile, slots, exclude))
                return view._replace(left_out=tuple(patches.rest))

    saved = _contents_of(source, model, purpose)
    view = View(reinterpret(saved, profile), select(profile, slots, exclude))
    if lost := [slot for slot in view.whole.slots(State.FAILED) if saved.item(slot)]:
        warning = (
            f"The definition of {model} has changed, and cannot read {abbreviate(lost)} of "
            f"{source.label}. Export those to a file, and use that file instead."
        )
        return view._replace(warnings=(warning,))
    return view


def views_to_compare(old: ResolvedRef, new: ResolvedRef, slots: Slots) -> list[tuple[View, View]]:
    """Pair what two REFs can both be read as. Where only one names a model, that model counts."""
    purpose = f"compared with {old.label}"
    shared = [contents for contents in old.models if contents.model in new.model_names]
    old_gear = _other_gear(old)
    new_model = next(filter(is_other_gear, new.model_names), None)
    if shared or (old_gear and new_model == GENERIC.name):
        views = _views_with_slots(old, shared or old_gear, slots, None)
    elif old_gear and new_model:
        views = [view_as(old, new_model, f"compared with {new.label}", slots)]
    else:
        raise _lacks(new, old.models[0].model, purpose)
    return [
        (view, view_as(new, view.whole.model, purpose)._replace(selection=view.selection))
        for view in views
    ]


def views_to_splice(
    source: ResolvedRef, target: ResolvedRef | None, slots: Slots, exclude: Slots, to: str | None
) -> tuple[View, Contents]:
    """Return what is to go into a file, and what that file holds, as the data of one model.

    Generic messages are replaced as such only if the slots name them. `target` is None for a file
    that does not exist yet.
    """
    if target is None:
        # Without slots, the kind that `to` names shows that patches are meant.
        if not slots and to and ":" in to and _other_gear(source):
            slots = to.partition(":")[0]
        view = views_of(source, slots, exclude)[0]
        return view, Contents(view.whole.model)

    formats = formats_in(*source.models, *target.models) + formats_in(*target.models)
    models = [format.model for format in formats] + target.model_names + source.model_names
    specific = [model for model in dict.fromkeys(models) if model != GENERIC.name]
    candidates = specific if specific and not _names_messages(slots) else [GENERIC.name]
    errors = []
    for model in candidates:
        try:
            held = view_as(target, model, f"given items of {source.label}").whole
            return view_as(source, model, f"put into {target.label}", slots, exclude), held
        except UsageError as error:
            errors.append(error)
    raise errors[0]


def console_view(views: list[View]) -> View:
    """Pick the console's view, of a file that holds several models."""
    return next((view for view in views if view.whole.profile.strips), views[0])


def also_held(source: ResolvedRef, views: list[View], apart_from: Sequence[str] = ()) -> list[str]:
    """Name what a REF holds besides these views and the models in `apart_from`."""
    viewed = [view.whole.model for view in views]
    has_other_gear = any(map(is_other_gear, viewed))
    others = [
        f"{model} data"
        for model in source.model_names
        if model not in (*viewed, *apart_from) and not (has_other_gear and is_other_gear(model))
    ]
    return others + [abbreviate(view.left_out) for view in views if view.left_out]


def nothing_chosen(source: ResolvedRef, views: list[View], slots: Slots) -> UsageError:
    """Make the error for views that hold no item, with all that may explain it."""
    what = f"nothing usable in {as_text(slots)}" if as_text(slots) else "no usable item"
    sentences = [f"{source.label} holds {what}.", *source.warnings]
    sentences += [warning for view in views for warning in view.warnings]
    if source.last_complete:
        sentences.append(f"It is incomplete; the last complete backup is {source.device}@complete.")
    return UsageError(" ".join(sentences))


def _views_with_slots(
    source: ResolvedRef, models: list[Contents], slots: Slots, exclude: Slots
) -> list[View]:
    """Return a view for each way to read `models` in which these slots exist."""
    views = []
    errors = []
    for contents in models:
        try:
            views.append(View(contents, select(contents.profile, slots, exclude)))
            continue
        except UsageError as error:
            errors.append(error)
        # Generic messages can also be selected by the slot names of their models.
        for format in formats_in(contents):
            try:
                selection = select(profile_for(format.model), slots, exclude)
            except UsageError as error:
                errors[-1] = error
            else:
                views.append(_view_of_patches(source, interpret(contents, format), selection))
    if not views:
        raise errors[0]
    return views


def _view_of_patches(source: ResolvedRef, patches: Interpreted, selection: Selection) -> View:
    if not patches.repeated:
        return View(patches.contents, selection)
    warning = (
        f"{source.label} has {abbreviate(patches.repeated)} in several versions, and the last of "
        "each is used. To use another, name its messages, such as message:1-7."
    )
    return View(patches.contents, selection, (warning,))


def _other_gear(source: ResolvedRef) -> list[Contents]:
    return [contents for contents in source.models if is_other_gear(contents.model)]


def _names_messages(slots: Slots) -> bool:
    return as_text(slots).lower().startswith(MESSAGE)


def _contents_of(source: ResolvedRef, model: str, purpose: str) -> Contents:
    for contents in source.models:
        if contents.model == model:
            return contents
    raise _lacks(source, model, purpose)


def _lacks(source: ResolvedRef, model: str, purpose: str) -> UsageError:
    held = " and ".join(source.model_names)
    return UsageError(
        f"{source.label} holds {held} data, not {model} data, and cannot be {purpose}."
    )
