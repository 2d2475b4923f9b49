import shutil

import pytest

import sysvault

from support.histories import night, venue


@pytest.fixture
def home():
    """The default vault, with two nights. The first is known-good."""
    vault = venue("vault.db")
    night(vault, 1, "Kick", "Snare", tag="known-good", note="tuned")
    night(vault, 2, "Kick", "Toms", None)
    return vault


@pytest.fixture
def laptop(home):
    """A copy of that vault."""
    return sysvault.Vault(shutil.copy(home.path, "laptop.db"))


@pytest.fixture
def church():
    """Another venue, whose desk has the same name."""
    vault = venue("church.db")
    night(vault, 3, "Organ", tag="known-good")
    return vault


@pytest.fixture
def fresh():
    return sysvault.Vault("fresh.db")
