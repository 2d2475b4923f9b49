"""What a volunteer does before the service, and the words that the page has for it."""

import pickle
import re
import socket

import pytest

import sysvault
from sysvault import Remark
from sysvault.profiles.models.y01v96 import FORMAT, PROFILE
from sysvault.simulator.images import put
from sysvault.simulator.models.y01v96 import scene
from sysvault.transfer.link.link import TwoUnits
from sysvault.web import words
from sysvault.wording import why_stopped

from support import FIXTURES, eq, items, record
from support.cable import dumps_only, lose, losing_above, unplug
from support.page import change_the_mix, mix_of
from support.stage import Stage

JARGON = re.compile(
    r"\b[a-z-]+:(?:\d|current)|(?<!\w)--[a-z]|\w@\w|[Rr]estor|edit buffer"
    r"|\bslots?\b(?! differ| still)"  # the verdict has the same words everywhere
    r"|refused|tcp:|sysvault (?:scan|device|backup)|->"
)


def faders(desk):
    return {p.group: p.value for p in sysvault.parameters(mix_of(desk)) if p.name == "fader"}


def titles(desk):
    return {item.slot: item.title for item in items(desk.read_bytes())}


def test_a_channel_is_put_back_from_wherever_it_is_listed(visitor, desk):
    good = faders(desk)
    change_the_mix(desk, {(f"ch {number}", "fader"): 100 for number in range(1, 9)})
    checked = visitor.press(visitor.get("/"), "Check now")
    assert "and 4 more" in visitor.get("/").text
    assert "/devices/foh/differences" in visitor.get("/").links

    for page in (checked, visitor.get("/"), visitor.get("/devices/foh/differences")):
        channel = page.form("Put back this channel")[1]["channel"]
        assert f"/snapshots/1/channel?slot=scene:current&channel=ch+{channel[3:]}" in page.links
        expected = faders(desk) | {channel: good[channel]}
        plan = visitor.press(page, "Put back this channel")
        assert ("Put back, and verified" in visitor.press(plan, "Yes").text, faders(desk)) == (
            True,
            expected,
        )
        change_the_mix(desk, {(f"ch {number}", "fader"): 100 for number in range(1, 9)})


def test_a_paired_channel_brings_its_partner_and_the_plan_says_so(visitor, desk):
    good = faders(desk)
    pair = {
        (f"ch {n}", field): value for n in (3, 4) for field, value in (("pair", 1), ("fader", 9))
    }
    change_the_mix(desk, pair)
    plan = visitor.press(visitor.press(visitor.get("/"), "Check now"), "Put back this channel")
    assert "Put back ch 3 and ch 4 from known-good?" in plan.text
    assert "so both are put back" in plan.text
    visitor.press(plan, "Yes")
    assert faders(desk) == good


def test_nobody_is_asked_to_set_a_value_that_no_knob_sets(visitor, desk):
    change_the_mix(desk, {("ch 3", "fader"): 100, ("ch 3", "group level"): 100})
    plan = visitor.press(visitor.press(visitor.get("/"), "Check now"), "Put back this channel")
    result = visitor.press(plan, "Yes").text
    assert "Put back, except what cannot be set" in result
    assert "by hand" not in result
    assert "also remembers a level for fader groups" in result
    home = visitor.get("/")
    assert ("level remembered" in home.text, "Put back this channel" in home.text) == (True, False)


def test_a_recall_that_changes_nothing_is_not_called_verified(visitor, desk):
    for headline in ("Recalled, and verified", "Nothing has changed"):
        plan = visitor.post("/recall", device="foh", scene="1")
        plan = visitor.wait_for(plan)
        assert "will change at once" in plan.text
        assert headline in visitor.press(plan, "Yes").text


def test_the_undo_of_an_earlier_store_says_that_it_takes_back_a_later_one(visitor, vault, desk):
    first, second = (
        sysvault.store(vault, "foh", 50, title=title) for title in ("Easter", "Wedding")
    )
    for store, is_warned in ((first, True), (second, False)):
        plan = sysvault.plan_restore(
            vault, **store.undo_arguments._asdict() | {"channel": None, "part": None}
        )
        said = list(map(words.said, plan.warnings))
        assert ("Later changes to scene 50 are taken back too." in said) == is_warned


def test_differences_come_in_the_order_of_the_panel(vault):
    stage = Stage(vault, "01v96")
    stage.backup(tag="known-good")
    stage.store(eq(100, "Later") + eq(99, "Earlier"))
    stage.check()
    changes = sysvault.differences(vault, sysvault.status(vault)[0].known_good)
    assert [change.slot for change in changes] == ["eq:99", "eq:100"]


def test_two_units_are_not_blamed_on_the_cable(vault, desk):
    text = why_stopped(TwoUnits(sysvault.devices(vault)[0], "scene:1"))
    assert words.said(text) == "Two devices answer as foh."


def test_a_snapshot_without_a_tag_is_called_a_backup(visitor, vault):
    sysvault.add_device(vault, "dx", "dx7", port="sim:dx.syx")
    sysvault.backup(vault, "dx")
    plan = visitor.press(visitor.get("/snapshots/1"), "Put back this version")
    assert "dx already matches the backup of " in plan.text
    assert "Store" not in visitor.get("/").text


def test_a_renamed_channel_has_both_names_in_the_check_and_in_each_plan(visitor, desk):
    change_the_mix(desk, {("ch 3", "fader"): 100})
    (patch,) = [item for item in items(desk.read_bytes()) if item.slot == "in-patch:current"]
    decoded = PROFILE.decode(patch)
    image = bytearray(decoded.image)
    put(image, decoded.layout.fields["ch 3", "name"], "Cajon")
    renamed = record(patch.title, bytes(image[18:]))
    desk.write_bytes(desk.read_bytes() + FORMAT.dump(FORMAT.slots[patch.slot], renamed))

    checked = visitor.press(visitor.get("/"), "Check now")
    both = "ch 3 “Kick” (now called “Cajon”)"
    assert both in visitor.get("/").text
    for page in (checked, *(visitor.press(checked, f"Put back {w}") for w in ("known", "this"))):
        assert re.search(rf"{re.escape(both)}[^:]*? fader -\d\d\.\d dB -5.0 dB", page.text)


def test_a_scene_that_was_put_back_can_be_recalled_and_that_undone(visitor, desk):
    change_the_mix(desk, {("ch 3", "fader"): 100})
    guests = faders(desk)
    checked = visitor.press(visitor.get("/"), "Check now")
    result = visitor.press(visitor.press(checked, "Put back scene 12"), "Yes")
    plan = visitor.press(result, "Recall scene 12")
    assert ("Recall scene 12 “Act 2”?" in plan.text, faders(desk)) == (True, guests)
    recalled = visitor.press(plan, "Yes")
    assert ("Recalled, and verified" in recalled.text, faders(desk)["ch 3"]) == (True, "-5.0 dB")
    visitor.press(visitor.press(recalled, "Undo"), "Yes")
    assert faders(desk) == guests


def test_the_mix_is_stored_in_the_first_empty_memory_under_its_title(visitor, desk):
    before = titles(desk)
    form = visitor.get("/devices/foh/store")
    slot = f"scene:{form.form('Store')[1]['scene']}"
    refused = visitor.press(form, "Store", title="Frühmesse")
    assert ("no accents" in refused.text, form.path in refused.links) == (True, True)

    plan = visitor.press(form, "Store", title="Easter")
    assert ("goes into its empty memory" in plan.text, titles(desk)) == (True, before)
    stored = visitor.press(plan, "Yes")
    assert ("Stored, and verified" in stored.text, titles(desk)[slot]) == (True, "Easter")
    assert f"scene:{visitor.get(form.path).form('Store')[1]['scene']}" != slot
    visitor.press(visitor.press(stored, "Undo"), "Yes")
    assert titles(desk) == before


@pytest.mark.parametrize(
    ("address", "button"),
    [("/snapshots/1/item?slot=scene:1", "Recall"), ("/devices/foh/store", "Store")],
)
def test_a_recall_or_store_is_carried_out_only_as_shown(visitor, vault, desk, address, button):
    plan = visitor.press(visitor.get(address), button)
    change_the_mix(desk, {("ch 3", "fader"): 100})
    before = desk.read_bytes()
    renewed = visitor.press(plan, "Yes")
    assert "has changed since the plan was shown" in renewed.text
    assert (desk.read_bytes(), sysvault.writes(vault, "foh")) == (before, [])
    assert "and verified" in visitor.press(renewed, "Yes").text


def test_the_history_says_what_each_change_was_and_undoes_an_earlier_one(visitor, vault, desk):
    guests = items(desk.read_bytes())
    first = sysvault.restore(vault, "foh@known-good")
    sysvault.recall(vault, "foh", 1)
    sysvault.restore(vault, 1, "scene:current", channel=3)
    stored = sysvault.store(vault, "foh", 50)
    sysvault.restore(vault, stored.undo_arguments.ref, clear=True)
    history = visitor.get("/history")
    assert re.search(
        "Undid the change of .* Stored the live mix in scene 50 .* "
        "Put back known-good, ch 3 .* Recalled scene 1 .* "
        "Put back known-good, 1 thing · verified Undo… Scene 12",
        history.text,
    )
    assert "Saved before" not in history.text

    oldest = sysvault.writes(vault, "foh")[-1]
    assert oldest.observation.snapshot == first.safety_snapshot
    assert sysvault.as_json(oldest)["slots"] == ["scene:12"]
    visitor.press(visitor.press(history, "Undo", write=oldest.observation.id), "Yes")
    (scene,) = [item for item in guests if item.slot == "scene:12"]
    assert scene in items(desk.read_bytes())

    sysvault.forget(vault, [first.safety_snapshot], force=True)
    assert sysvault.writes(vault, "foh")[-1].observation.undo is None
    assert "Put back known-good · verified" in visitor.get("/history").text


@pytest.mark.parametrize(
    ("address", "buttons", "then"),
    [
        ("/", ["Check now"], "1 slot differs"),
        ("/", ["Back up"], "foh is backed up"),
        ("/", ["Put back known-good"], "Put back known-good?"),
        ("/", ["Put back known-good", "Yes"], "Put back known-good?"),
        ("/snapshots/1/item?slot=scene:1", ["Recall"], "Recall scene 1 "),
        ("/devices/foh/store", ["Store", "Yes"], "Store the live mix in scene"),
    ],
)
def test_a_desk_that_is_off_is_asked_for_the_same_again(
    visitor, vault, desk, address, buttons, then
):
    page = visitor.get(address)
    for button in buttons[:-1]:
        page = visitor.press(page, button)
    with socket.socket() as unheard:
        unheard.bind(("127.0.0.1", 0))
        sysvault.edit_device(vault, "foh", port=f"tcp://127.0.0.1:{unheard.getsockname()[1]}")
        failed = visitor.press(page, buttons[-1])
    assert "Cannot reach foh. Is it on?" in failed.text
    assert JARGON.findall(failed.text + visitor.get("/").text) == []

    sysvault.edit_device(vault, "foh", port="sim:desk.syx")
    assert then in visitor.press(failed, "Try again").text


def protect_the_scene(stage):
    stage.unit.protected = {"scene:12"}


def switch_off(stage):
    stage.cable.incoming = lose


def pull_the_cable_at_the_first_dump(stage):
    stage.cable.outgoing = dumps_only(unplug)


def lose_long_answers(stage):
    stage.cable.incoming = losing_above(600)


def ignore_parameters(stage):
    stage.cable.outgoing = lambda message: [] if message[2] >> 4 in (1, 3) else [message]


@pytest.mark.slow
@pytest.mark.parametrize(
    "mishap",
    [
        None,
        ignore_parameters,
        pull_the_cable_at_the_first_dump,
        *(
            pytest.param(mishap, marks=pytest.mark.slow)
            for mishap in (protect_the_scene, switch_off, lose_long_answers)
        ),
    ],
)
def test_no_page_of_the_morning_spells_a_slot_or_a_flag(visitor, vault, monkeypatch, mishap):
    stage = Stage(vault, "01v96", name="foh").plug_in(monkeypatch)
    sysvault.backup(vault, "foh", tag="known-good")
    stage.store((FIXTURES / "01v96-next-day.syx").read_bytes() + eq(99, "Guest"))
    guests = scene(12, {("ch 3", "fader"): 100, ("ch 3", "mute group J"): 1})
    stage.store(FORMAT.dump(FORMAT.slots["scene:current"], guests))
    pages = [visitor.press(visitor.get("/"), "Check now")]
    if mishap:
        mishap(stage)

    for address, *buttons in (
        ("/", "Put back this channel", "Yes", "Undo", "Yes"),
        ("/devices/foh/differences", "Put back scene 12", "Yes", "Recall", "Yes", "Undo", "Yes"),
        ("/devices/foh/store", "Store", "Yes"),
        ("/", "Put back known-good", "Empty these too", "Yes"),
        ("/", "Back up"),
    ):
        pages.append(visitor.get(address))
        for button in buttons:
            if any(name.startswith(button) for name in pages[-1].forms):
                pages.append(visitor.press(pages[-1], button))
    pages += map(visitor.get, ("/", "/history", f"/snapshots/{len(sysvault.snapshots(vault))}"))
    assert len(pages) > 12
    for page in pages:
        assert (page.status, JARGON.findall(page.text)) == (200, []), page.text


@pytest.mark.parametrize(
    ("text", "plain"),
    [
        ("scene:12 is empty on foh.", "Scene 12 is empty on foh."),
        ("It lacks eq:41-45 in-patch:current.", "It lacks EQ 41 to 45, the current input patch."),
        ("read-only on the device; --to puts it in another slot", "read-only on the device"),
        ("It has no port. Set it with: sysvault device edit foh", "It has no port."),
        ("not sent; run the restore again to finish", "not sent; try again to finish"),
        ('it now holds "mic:2. --restore"', "it now holds “mic:2. --restore”"),
        ("Add --clear.", "The rest needs someone who knows the command line."),
        (Remark("scene:1 is odd.", "a-code-of-tomorrow"), "Scene 1 is odd."),
    ],
)
def test_a_text_without_a_code_is_made_plain(text, plain):
    assert words.said(text) == plain


def test_a_remark_is_a_str_to_a_program(vault, desk):
    change_the_mix(desk, {("ch 3", "fader"): 100})
    plan = sysvault.plan_restore(vault, "foh@known-good")
    (warning,) = pickle.loads(pickle.dumps(plan.warnings))
    assert (warning.code, warning[:15]) == ("heard-at-once", "The edit buffer")
    assert [type(text) for text in sysvault.as_json(plan)["warnings"]] == [str]
