"""A vault may hold a model that this installation lacks."""

from pathlib import Path

import pytest

from support import FIXTURES, sql

DUMP = FIXTURES / "01v96.syx"


@pytest.fixture(autouse=True)
def _retired(cli):
    cli("device", "add", "foh", "--model", "01v96", "--port", "sim:desk.syx")
    cli("import", DUMP, "--device", "foh", "--tag", "good", "--time", "2020-01-01")
    cli("import", FIXTURES / "01v96-next-day.syx", "--device", "foh")
    sql("UPDATE devices SET model = 'retired'")


def test_an_unknown_models_snapshots_list_and_export(cli):
    assert [s["model"] for s in cli("snapshots", "--json").json["snapshots"]] == ["retired"] * 2
    assert "Act 2" in cli("show", "foh").out
    cli("export", "foh@good", "-o", "all.syx")
    assert Path("all.syx").read_bytes() == DUMP.read_bytes()
    assert cli("export", "foh", "scene:12", "eq", "-o", "some.syx", "--json").json["items"] == 7


@pytest.mark.parametrize(
    ("command", "shown"),
    [
        ("device list", "retired"),
        ("status", "unknown model retired"),
        ("log foh", "scene:12"),
        ("log foh scene:12", "Act 2"),
        ("diff foh@good foh", "1 changed"),
        ("find encore", "scene:13"),
        ("report -o report.html", "Wrote"),
        ("check", "model"),
        ("copy copy.db", "Copied 2"),
    ],
)
def test_an_unknown_models_history_can_be_read(cli, command, shown):
    assert shown in cli(*command.split()).out


@pytest.mark.parametrize("command", ["backup foh", "capture foh", "restore foh --yes"])
def test_nothing_is_sent_to_an_unknown_model_or_taken_from_it(cli, command):
    assert 'model "retired"' in cli(*command.split(), code=2).err
