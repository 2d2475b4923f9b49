import shutil
from pathlib import Path

import pytest

import sysvault
from sysvault.simulator.unit import Unit

from support import FIXTURES
from support.page import Visitor


@pytest.fixture
def desk(vault):
    """The memory of foh. Since known-good, which is snapshot 1, someone has changed scene 12."""
    memory = Path("desk.syx")
    shutil.copy(FIXTURES / "01v96.syx", memory)
    sysvault.add_device(vault, "foh", "01v96", port="sim:desk.syx")
    sysvault.backup(vault, "foh", tag="known-good")
    shutil.copy(FIXTURES / "01v96-next-day.syx", memory)
    return memory


@pytest.fixture
def visitor(vault):
    visitor = Visitor(vault)
    yield visitor
    visitor.site.uploads.discard()


@pytest.fixture
def taken(monkeypatch):
    """The slot of each dump that reaches a simulated unit."""
    slots = []
    take = Unit.take

    def counted(unit, item):
        slots.append(item.slot)
        return take(unit, item)

    monkeypatch.setattr(Unit, "take", counted)
    return slots
