import gc
import json
import sys
from typing import NamedTuple

import pytest

import sysvault
from sysvault.cli.main import run


def pytest_configure(config):
    gc.set_threshold(50_000)  # as in the command, searching less often for cycles saves a fifth
    # The tests under the emulated kernel go without these, as they take long to load there.
    if config.pluginmanager.has_plugin("hypothesispytest"):
        from hypothesis import HealthCheck, settings

        settings.register_profile(
            "seeded",
            derandomize=True,
            deadline=None,
            database=None,
            suppress_health_check=list(HealthCheck),
        )
        settings.load_profile("seeded")
        _compile_each_template_once()


def _compile_each_template_once():
    """Each page and each report has a Jinja environment of its own, and compiling is slow."""
    import jinja2

    compile_template = jinja2.Environment.compile
    compiled = {}

    def compile_once(environment, source, *arguments, **options):
        if source not in compiled:
            compiled[source] = compile_template(environment, source, *arguments, **options)
        return compiled[source]

    jinja2.Environment.compile = compile_once


@pytest.fixture(autouse=True)
def _in_a_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("SYSVAULT_VAULT", str(tmp_path / "vault.db"))
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path.parent / "cache"))
    monkeypatch.setenv("XDG_CONFIG_HOME", str(tmp_path.parent / "config"))
    monkeypatch.delenv("SYSVAULT_MODELS", raising=False)


@pytest.fixture
def vault():
    return sysvault.Vault()


class Outcome(NamedTuple):
    code: int
    out: str
    err: str

    @property
    def json(self):
        return json.loads(self.out)


@pytest.fixture
def cli(capsys):
    """Runs a command line in this process, and checks its exit code."""

    def invoke(*arguments, code=0):
        capsys.readouterr()
        outcome = Outcome(run([str(argument) for argument in arguments]), *capsys.readouterr())
        assert outcome.code == code, outcome
        return outcome

    return invoke


@pytest.fixture
def answer(monkeypatch):
    """Puts a terminal on stdin, with someone who types this."""

    class Terminal:
        def __init__(self, line):
            self.readline, self.isatty = lambda: f"{line}\n", lambda: True

    return lambda line: monkeypatch.setattr(sys, "stdin", Terminal(line))
