"""The package works away from its checkout."""

import os
import subprocess
import sys
from pathlib import Path

import pytest
from uv import find_uv_bin

from support import ROOT

INSTALLED_PAGE = """
import subprocess, sys, urllib.request
command = [sys.executable, "-I", "-m", "sysvault", "demo", "--serve", "--no-browser"]
with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as server:
    try:
        address = server.stdout.readline().strip()
        direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        for path in ("/", "/history", "/style.css", "/static/page.js", "/static/icon.svg"):
            print(direct.open(address.replace("/?", path + "?")).status)
    finally:
        server.terminate()
"""


def uv(*arguments):
    left_out = ("XDG_CACHE_HOME", "PYTHONPATH")
    environment = {name: value for name, value in os.environ.items() if name not in left_out}
    done = subprocess.run(
        [find_uv_bin(), *arguments], capture_output=True, text=True, env=environment
    )
    assert done.returncode == 0, done.stderr
    return done.stdout


@pytest.mark.slow
@pytest.mark.parametrize("source", ["wheel", "git"])
def test_an_installed_copy_runs_the_demo_and_has_its_migrations(source):
    if source == "wheel":
        uv("build", "--out-dir", "dist", ROOT)  # by way of the sdist
        (package,) = map(str, Path("dist").glob("*.whl"))
    elif (ROOT / ".git").exists():
        package = f"sysvault @ git+{ROOT.as_uri()}"
    else:
        pytest.skip("this is not a git checkout")
    run = ["run", "--isolated", "--no-project", "--python", sys.executable, "--with", package]
    assert "2 verified" in uv(*run, "sysvault", "demo", "--keep", "venue")
    assert "Recall sheets" in Path("venue/report.html").read_text(encoding="utf-8")
    scripts = uv(*run, "python", "-c", "from sysvault.vault.migrate import SCRIPTS; print(SCRIPTS)")
    assert scripts.strip().endswith("_migrations")
    assert list(Path(scripts.strip()).glob("versions/0001*.py"))

    assert uv(*run, "python", "-c", INSTALLED_PAGE).split() == ["200"] * 5
