"""Checking and putting back, judged by the simulated desk's own memory."""

import re
import shutil
import threading
from concurrent.futures import ThreadPoolExecutor
from datetime import timedelta

import pytest

import sysvault
from sysvault import times
from sysvault.api import demo
from sysvault.profiles.models.y01v96 import FORMAT, PROFILE
from sysvault.simulator.models.y01v96 import scene
from sysvault.simulator.unit import Unit

from support import FIXTURES, eq, items
from support.page import KEY

GOOD = FIXTURES / "01v96.syx"


def held(path):
    return {item.slot: item.data for item in items(path.read_bytes())}


def plan_of(visitor):
    return visitor.press(visitor.get("/"), "Put back known-good")


@pytest.fixture
def gate(monkeypatch):
    """Until it is set, a unit that is sent a dump hangs."""
    opened = threading.Event()
    take = Unit.take
    monkeypatch.setattr(Unit, "take", lambda unit, item: opened.wait(60) and take(unit, item))
    yield opened
    opened.set()


def test_a_check_tells_what_the_backup_could_not_know_and_saves_nothing(visitor, vault, desk):
    home = visitor.get("/")
    assert re.search("As it should be. As of .* That was just now", home.text)
    checked = visitor.press(home, "Check now")
    assert "ch 3 “Kick” Setting is should be fader -2.5 dB -5.0 dB" in checked.text
    assert "1 slot differs" in visitor.get("/").text
    assert len(sysvault.snapshots(vault)) == 1


def test_old_knowledge_is_given_in_the_past_tense(visitor, vault, monkeypatch):
    last_week = times.now() - timedelta(days=7)
    with monkeypatch.context() as patch:
        patch.setattr(times, "now", lambda: last_week)
        sysvault.add_device(vault, "foh", "01v96", port="sim:desk.syx")
        sysvault.backup(vault, "foh", tag="known-good")
    assert re.search("It was as it should be. As of .* That was 7 days ago", visitor.get("/").text)


def test_a_bad_check_is_not_outweighed_by_an_older_backup_and_a_small_restore(visitor, vault, desk):
    demo.spoil_the_vocal(desk)
    visitor.press(visitor.get("/"), "Check now")
    sysvault.restore(vault, 1, "scene:current")
    assert "1 slot differs" in visitor.get("/").text

    sysvault.restore(vault, 1)
    sysvault.backup(vault, "foh")
    assert "As it should be" in visitor.get("/").text


def test_a_good_check_is_outdone_by_a_later_backup(visitor, vault, desk):
    changed = desk.read_bytes()
    shutil.copy(GOOD, desk)
    assert "As it should be" in visitor.press(visitor.get("/"), "Check now").text
    desk.write_bytes(changed)
    assert "foh is backed up" in visitor.press(visitor.get("/"), "Back up").text
    assert "fader: -2.5 dB, should be -5.0 dB" in visitor.get("/").text


def test_a_check_that_cannot_read_everything_is_not_good(visitor, desk, monkeypatch):
    shutil.copy(GOOD, desk)
    dump_of = Unit.dump_of

    def cut_short(unit, slot):
        messages = dump_of(unit, slot)
        if slot.name == "scene:12":
            return [message[:-9] + b"\xf7" for message in messages]
        return messages

    monkeypatch.setattr(Unit, "dump_of", cut_short)
    assert "not known" in visitor.press(visitor.get("/"), "Check now").text


def test_a_port_that_cannot_be_used_gets_the_librarys_words(visitor, desk):
    desk.write_bytes(b"no dump")
    failed = visitor.press(visitor.get("/"), "Check now")
    assert "That did not work" in failed.text
    assert "cannot be a simulator's memory" in failed.text
    assert "not known" in visitor.get("/").text


@pytest.mark.parametrize(
    ("order", "is_doubted"),
    [
        ({"snapshot": 1, "slot": "scene:12"}, True),
        ({"snapshot": 2}, True),  # which is just like known-good
        ({"snapshot": 1, "slot": "scene:1"}, False),
    ],
)
def test_a_difference_that_any_plan_has_shown_is_not_forgotten(
    visitor, vault, desk, order, is_doubted
):
    sysvault.import_files(vault, GOOD, device="foh")
    visitor.wait_for(visitor.post("/plans", device="foh", **order))
    assert ("As it should be" not in visitor.get("/").text) == is_doubted


def test_moving_the_tag_does_not_wipe_out_a_bad_check(visitor, vault, desk):
    sysvault.import_files(vault, GOOD, device="foh")
    visitor.press(visitor.get("/"), "Check now")
    sysvault.tag(vault, 2, "known-good", force=True)
    assert "1 slot differs" in visitor.get("/").text


def test_a_known_good_of_some_slots_vouches_for_no_more(visitor, vault, desk):
    sysvault.backup(vault, "foh", only="eq")
    assert visitor.post("/snapshots/2/tag", name="Known-Good", move="yes").status == 400
    sysvault.tag(vault, 2, "known-good", force=True)
    home = visitor.get("/")
    for page in (home, visitor.press(home, "Check now")):
        assert "the same in the 160 slots that it covers" in page.text


def test_a_plan_sends_nothing_and_its_undo_brings_the_guests_desk_back(visitor, desk, taken):
    guests = held(desk)
    plan = plan_of(visitor)
    assert "ch 3 “Kick” Setting is will be fader -2.5 dB -5.0 dB" in plan.text
    assert taken == []
    assert "1 slot differs" in visitor.get("/").text

    result = visitor.press(plan, "Yes")
    assert "Put back, and verified" in result.text
    assert held(desk) == held(GOOD)
    assert "As it should be" in visitor.get("/").text

    assert "Undone, and verified" in visitor.press(visitor.press(result, "Undo"), "Yes").text
    assert held(desk) == guests
    assert "fader: -2.5 dB, should be -5.0 dB" in visitor.get("/").text


def test_a_spare_memory_is_left_alone_unless_asked_and_comes_back_with_the_undo(visitor, desk):
    desk.write_bytes(GOOD.read_bytes() + eq(99, "Guest"))
    plan = plan_of(visitor)
    assert "Nothing to put back" in plan.text
    home = visitor.get("/").text
    assert "As it should be" in home
    assert "EQ 99 “Guest” was stored since" in home

    result = visitor.press(visitor.press(plan, "Empty these too"), "Yes")
    assert "eq:99" not in held(desk)
    visitor.press(visitor.press(result, "Undo"), "Yes")
    assert held(desk)["eq:99"] == eq(99, "Guest")


@pytest.mark.parametrize(
    "meddle",
    [
        demo.change_the_desk,  # the slot in the plan, again
        demo.spoil_the_vocal,  # one that was right
        lambda desk: shutil.copy(GOOD, desk),  # someone has put it right
    ],
)
def test_a_desk_that_changed_since_the_plan_gets_a_new_plan(visitor, vault, desk, taken, meddle):
    plan = plan_of(visitor)
    meddle(desk)
    taken.clear()
    renewed = visitor.press(plan, "Yes")
    assert "foh has changed since the plan was shown, so nothing was sent" in renewed.text
    assert (taken, len(sysvault.snapshots(vault))) == ([], 1)

    if "Nothing to put back" not in renewed.text:
        visitor.press(renewed, "Yes")
    assert held(GOOD).items() <= held(desk).items()


def mix(vault):
    (item,) = sysvault.show(vault, "foh@live", "scene:current").items
    return {(found.group, found.name): found.value for found in sysvault.parameters(item)}


def test_one_channel_comes_back_alone_and_only_as_shown(visitor, vault, desk):
    channel = visitor.get("/snapshots/1/channel?slot=scene:12&channel=ch 8")
    sysvault.restore(vault, FIXTURES / "01v96.syx", "scene:1", to="scene:current", device="foh")
    plan = visitor.press(channel, "Put back this channel")

    demo.spoil_the_vocal(desk)
    spoilt = mix(vault)
    renewed = visitor.press(plan, "Yes")
    assert "has changed since the plan was shown" in renewed.text
    assert mix(vault) == spoilt

    result = visitor.press(renewed, "Yes")
    assert mix(vault).items() - spoilt.items() == {
        (("ch 8", "EQ low gain"), "0.0 dB"),
        (("ch 8", "EQ high-mid gain"), "0.0 dB"),
    }
    visitor.press(visitor.press(result, "Undo"), "Yes")
    assert mix(vault) == spoilt


def test_what_cannot_be_set_in_a_channel_must_be_set_by_hand_and_gets_no_tick(visitor, desk):
    mix = scene(12, {("ch 8", "EQ low gain"): 60, ("ch 8", "mute group J"): 1})
    desk.write_bytes(GOOD.read_bytes() + FORMAT.dump(PROFILE.slots["scene:current"], mix))
    channel = visitor.get("/snapshots/1/channel?slot=scene:12&channel=ch 8")
    result = visitor.press(visitor.press(channel, "Put back this channel"), "Yes")
    for page in (result, visitor.press(channel, "Put back this channel")):
        assert re.search(r"by hand, on the desk .* ch 8 “Vox” .* mute group J\* on off", page.text)
        assert "✓" not in page.text


def test_a_double_click_and_a_reload_send_once(visitor, desk, taken):
    plan = plan_of(visitor)
    action, fields = plan.form("Yes")

    def click(_):
        browser = visitor.app.test_client()
        return browser.post(f"{action}?key={KEY}", data=fields).location

    with ThreadPoolExecutor(4) as clicks:
        assert len(set(clicks.map(click, range(4)))) == 1
    result = visitor.wait_for(plan)
    shutil.copy(FIXTURES / "01v96-next-day.syx", desk)
    assert visitor.press(plan, "Yes").text == result.text == visitor.get(result.path).text
    assert taken == ["scene:12"]


def test_a_restore_goes_on_unwatched_and_keeps_other_work_out(visitor, desk, gate):
    home = visitor.get("/")
    running = visitor.press(plan_of(visitor), "Yes", wait=False)
    assert ("progress" in running.tags, running.forms) == (True, {})
    assert "was not started" in visitor.press(home, "Back up", wait=False).text
    assert "Putting back foh…" in visitor.get("/").text

    (job,) = visitor.site.jobs.running()
    job.stop()  # as the server's end asks of every job
    gate.set()
    job.wait(60)
    assert held(desk) == held(GOOD)
    assert running.path in visitor.get("/").links


def test_a_desk_that_does_not_take_it_is_no_success(visitor, desk, monkeypatch):
    take = Unit.take
    monkeypatch.setattr(Unit, "take", lambda unit, item: [])
    result = visitor.press(plan_of(visitor), "Yes")
    assert "Not everything was put back" in result.text
    assert "Scene 12 “Act 2”, failed" in result.text
    assert "1 slot differs" in visitor.get("/").text

    monkeypatch.setattr(Unit, "take", take)
    assert "and verified" in visitor.press(visitor.press(result, "Try again"), "Yes").text


def test_a_backup_can_be_stopped_and_keeps_what_it_had(visitor, vault, desk, monkeypatch):
    dump_of = Unit.dump_of

    def stopping(unit, slot):
        if slot.name == "scene:12":
            visitor.site.jobs.latest("foh").stop()
        return dump_of(unit, slot)

    monkeypatch.setattr(Unit, "dump_of", stopping)
    assert "It was stopped" in visitor.press(visitor.get("/"), "Back up").text
    saved = sysvault.snapshots(vault)[-1]
    assert (saved.id, saved.complete, saved.items > 3) == (2, False, True)


def test_a_one_way_device_is_not_called_verified(visitor, vault):
    sysvault.add_device(vault, "rack", "generic", port="sim:rack.syx")
    sysvault.import_files(vault, FIXTURES / "generic.syx")
    plan = visitor.press(visitor.get("/snapshots/1"), "Put back this version to rack")
    assert "there is no undo" in plan.text
    result = visitor.press(plan, "Yes")
    assert ("Sent, but not verified" in result.text, result.forms) == (True, {})
