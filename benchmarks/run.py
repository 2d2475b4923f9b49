"""Measures every figure of docs/performance.md, each beside its peer, and says if it is met.

Usage: python benchmarks/run.py [files] [library] [startup] [vault] [page] [cable] [watch]
"""

import os
import platform
import sys
from compileall import compile_dir
from contextlib import chdir
from pathlib import Path
from tempfile import TemporaryDirectory

import bench_cable
import bench_files
import bench_library
import bench_page
import bench_startup
import bench_vault
import bench_watch

import sysvault

PARTS = {
    "files": bench_files.measure,
    "library": bench_library.measure,
    "startup": bench_startup.measure,
    "vault": bench_vault.measure,
    "page": bench_page.measure,
    "cable": bench_cable.measure,
    "watch": bench_watch.measure,
}


def main(names: list[str]) -> int:
    print(f"{platform.platform()}, {os.cpu_count()} cores, Python {platform.python_version()}")
    compile_dir(Path(sysvault.__file__).parent, quiet=1)  # as installing it would
    missed = 0
    for name in names or PARTS:
        print(f"\n{name}")
        with TemporaryDirectory() as folder, chdir(folder):
            for figure in PARTS[name]():
                verdict = "met" if figure.met else "MISSED"
                print(
                    f"  {verdict:6} {figure.what}: {figure.measured} [{figure.target}]", flush=True
                )
                missed += not figure.met
    return 1 if missed else 0


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
