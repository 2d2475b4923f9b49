"""How long each page takes on ten years of nights, through the real server."""

import subprocess
import urllib.request
from collections.abc import Iterator
from datetime import timedelta
from statistics import median
from time import perf_counter

from bench_vault import NIGHTS, live_through
from measuring import SYSVAULT, Figure

from sysvault import times

TARGET = 0.3
RUNS = 5


def pages(run: int) -> dict[str, str]:
    """Each run looks at other snapshots, so that no cache can answer for them."""
    old = 1 + 300 * run
    new = NIGHTS - 300 * run
    day = times.local_day(times.now() - timedelta(days=2_000 + 100 * run))
    mix = "slot=scene:current"
    return {
        "the devices": "/",
        "what differs from known-good": "/devices/foh/differences",
        "the timeline": "/history",
        "the timeline of years ago": f"/history?day={day}",
        "a search with one match": "/history?q=kick",
        "a search with thousands": "/history?q=night",
        "a snapshot": f"/snapshots/{new}",
        "a scene that changed every night": f"/snapshots/{new}/item?{mix}",
        "a channel": f"/snapshots/{new}/channel?{mix}&channel=ch+8",
        "two snapshots, years apart": f"/compare?old={old}&new={new}",
        "a scene beside its last version": f"/snapshots/{new}/change?{mix}",
        "a snapshot's download": f"/snapshots/{old}/download",
        "the files": "/files",
    }


def measure() -> Iterator[Figure]:
    live_through("busy.db", NIGHTS, busy=True)
    yield from on("busy.db")


def on(vault: str) -> Iterator[Figure]:
    command = [*SYSVAULT, "--vault", vault, "serve", "--no-browser", "--listen", ":0"]
    browser = urllib.request.build_opener(
        urllib.request.ProxyHandler({}), urllib.request.HTTPCookieProcessor()
    )
    seconds: dict[str, list[float]] = {}
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as server:
        try:
            address = server.stdout.readline().strip()
            browser.open(address).read()
            for run in range(RUNS):
                for what, path in pages(run).items():
                    began = perf_counter()
                    browser.open(address.partition("/?")[0] + path).read()
                    seconds.setdefault(what, []).append(perf_counter() - began)
        finally:
            server.terminate()

    for what, taken in seconds.items():
        measured = f"{median(taken):.2f} s, and {max(taken):.2f} s at worst"
        yield Figure(what, measured, f"{TARGET} s", median(taken) <= TARGET)
