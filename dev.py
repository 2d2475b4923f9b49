"""Runs the demo, the tests or any tool from a checkout, setting up all that it needs.

    python3 dev.py demo
    python3 dev.py test
    python3 dev.py sysvault audit fixtures

It needs only Python and its venv module. Everything else goes into .venv and .uv, through uv.
"""

import os
import shutil
import subprocess
import sys
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parent
SHORTCUTS = {"demo": ["sysvault", "demo"], "test": ["pytest"]}


def find_uv() -> str:
    tools = ROOT / ".uv" / ("Scripts" if os.name == "nt" else "bin")
    if not (shutil.which("uv") or shutil.which("uv", path=tools)):
        print("Installing uv into .uv ...", file=sys.stderr)
        venv.create(tools.parent, clear=True, with_pip=True)
        subprocess.run([tools / "python", "-m", "pip", "install", "--quiet", "uv"], check=True)
    return shutil.which("uv") or str(tools / "uv")


if __name__ == "__main__":
    if len(sys.argv) < 2:
        sys.exit(__doc__)
    command = SHORTCUTS.get(sys.argv[1], sys.argv[1:2]) + sys.argv[2:]
    run = [find_uv(), "run", "--quiet", "--project", ROOT]
    if sys.version_info >= (3, 11):  # noqa: UP036  (given an older one, uv fetches another)
        run += ["--python", sys.executable]
    sys.exit(subprocess.run([*run, *command], check=False).returncode)
