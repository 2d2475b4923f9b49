from datetime import timedelta

import pytest

import sysvault
from sysvault import times
from sysvault.alerting.courier import deliver

from support.receiver import Service
from support.stage import Stage


@pytest.fixture
def service(monkeypatch):
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    service = Service()
    yield service
    service.close()


@pytest.fixture
def told(vault, service, monkeypatch):
    """The service, as the vault's receiver. Delivery is in this process, which saves a second."""
    monkeypatch.setattr("sysvault.api.notify.start_courier", deliver)
    sysvault.add_receiver(vault, service.url)
    return service


@pytest.fixture
def stage(vault, monkeypatch):
    """A desk that every command reaches, and whose first backup is known-good."""
    stage = Stage(vault, "01v96", name="foh").plug_in(monkeypatch)
    stage.backup(tag="known-good")
    return stage


@pytest.fixture
def clock(monkeypatch):
    """Moves the clock on to so many days from now."""
    true_time = times.now
    return lambda days: monkeypatch.setattr(times, "now", lambda: true_time() + timedelta(days))
