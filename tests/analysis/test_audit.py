from pathlib import Path

import pytest

import sysvault

from support import FIXTURES, changed, eq, sample, sample_index, tg77, voice

ACCEPTED = {
    "healthy": {"ok", "unchecked"},
    "either": {"ok", "unchecked", "damaged"},
    "damaged": {"damaged"},
    "no-sysex": {"no-sysex"},
}


@pytest.mark.parametrize(("name", "expected"), sample_index())
def test_every_real_file_gets_its_verdict(name, expected):
    (file,) = sysvault.audit(sample(name))
    assert file.verdict in ACCEPTED[expected]


@pytest.mark.parametrize(
    ("name", "codes"),
    [
        ("other/Italian2.syx", ["high-checksum"]),
        ("other/Keys.syx", ["high-checksum"]),
        ("other/PIANO.SYX", ["high-checksum"]),
        ("other/PIANO02.SYX", ["high-byte"]),
        ("other/ORGTAP.syx", ["checksum"]),
        ("other/STOCK.SYX", ["cut-off"]),
        ("other/dx7ii-bank-B.syx", ["byte-count"]),
        ("other/RolandJV880.init", ["missing-f7"] * 4),
        ("tg77/banks/ENVLSYNT.SYX", ["high-byte"] * 17),
        ("tg77/banks/digi1.syx", ["byte-count"] * 3),
        ("tg77/captures/tg77_voices_multis_as_logged.syx", ["stray-f0"] * 2),
    ],
)
def test_real_damage_is_named_once(name, codes):
    (file,) = sysvault.audit(sample(name))
    assert [finding.code for finding in file.findings if finding.severity == "error"] == codes


@pytest.mark.parametrize(
    "name",
    [
        "TX802_Factory_Performances.syx",
        "voice-bank-1.syx",
        "voice-ram1.syx",
        "Vdfs1r01.syx",
        "bank.syx",
        "refaceDX-00-Piano_1___.syx",
        "JDXi-SN-Atmo_Pad.syx",
        "effects1a.syx",
    ],
)
def test_each_rule_verifies_its_real_files_and_notices_a_changed_byte(name):
    (file,) = sysvault.audit(sample(f"other/{name}"))
    assert (file.verdict, file.unchecked) == ("ok", 0)
    data = sysvault.show(sysvault.Vault(), sample(f"other/{name}")).items[-1].data
    Path("x.syx").write_bytes(changed(data, len(data) - 3, data[-3] ^ 1))
    assert [finding.code for finding in sysvault.audit("x.syx")[0].findings] == ["checksum"]


def test_the_report_names_the_place_the_cause_and_the_next_step(cli):
    report = cli("audit", FIXTURES / "damaged/lost-zero.syx", FIXTURES / "01v.syx", code=1).out
    for words in ('scene:12 "Act 2"  byte-count  declares', "41 of 42 items", "sysvault repair"):
        assert words in report
    assert report.endswith("2 files: 1 ok, 1 damaged\n")
    assert not Path("vault.db").exists()


def test_the_json_has_the_promised_keys(cli):
    (file,) = cli("audit", FIXTURES / "damaged/flipped-bit.syx", "--json", code=1).json["files"]
    assert file.keys() >= {"path", "verdict", "findings"}
    assert file["findings"][0].keys() >= {"code", "severity", "offset", "slot", "message"}


def test_a_hole_in_a_bank_is_a_warning_but_a_few_voices_are_no_bank():
    Path("bank.syx").write_bytes(b"".join(voice(n) for n in range(64) if n != 20))
    Path("few.syx").write_bytes(voice(0) + voice(2))
    bank, few = sysvault.audit(["bank.syx", "few.syx"])
    assert bank.verdict == "ok"
    assert [(f.code, f.slot, f.found) for f in bank.findings] == [("bank-hole", "voice:B05", 63)]
    assert few.findings == []


def test_at_most_a_thousand_findings_are_listed_and_errors_come_first():
    Path("x.syx").write_bytes(b"\xfe" + changed(eq(41, "x"), 40, 1) * 1_200)
    (file,) = sysvault.audit("x.syx")
    assert {finding.code for finding in file.findings} == {"checksum"}
    assert (len(file.findings), file.omitted, file.damaged) == (1_000, 201, 1_200)


def test_titles_and_names_reach_the_terminal_as_plain_text(cli):
    name = "[bold]a\x9b.syx"
    Path(name).write_bytes(changed(eq(41, "\x1b[2J[red]\a"), 50, 1))
    report = cli("audit", name, code=1).out
    assert '"?[2J[red]?"' in report
    assert "[bold]a?.syx" in report
    assert report.replace("\n", "").isprintable()


@pytest.mark.parametrize(("with_addition", "holes"), [(16, []), (15, ["multi:16"]), (0, [])])
def test_a_multi_that_alone_lacks_its_addition_is_a_hole(with_addition, holes):
    multis = [
        tg77(b"8101MU", n, bytes(170)) + tg77(b"8104MU", n, bytes(34)) * (n < with_addition)
        for n in range(16)
    ]
    Path("multis.syx").write_bytes(b"".join(multis))
    assert [finding.slot for finding in sysvault.audit("multis.syx")[0].findings] == holes
