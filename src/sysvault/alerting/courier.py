"""Delivers what waits in a vault's outbox, from a process of its own.

So a slow service holds up no command, and still gets its message just once. And a watcher never
loads Apprise.
"""

import os
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from functools import partial
from pathlib import Path

from sysvault import times
from sysvault.alerting import services
from sysvault.alerting.outbox import changing_outbox, load_outbox
from sysvault.alerting.receivers import Address, load_addresses, locked
from sysvault.errors import UsageError
from sysvault.locks import Lock

# All in seconds
_TIME_TO_START = 15.0
_TIME_TO_SEND = 2.0
_TIME_TO_TAKE_OVER = 30.0  # from an earlier courier, which also takes what is posted meanwhile
_LONGEST_LIFE = 900.0


def start_courier(vault: Path) -> None:
    """Start a courier, and wait as long as services need that are well."""
    # -P keeps the working folder, which may be anyone's, out of the search for modules.
    command = [sys.executable, "-P", "-m", __name__, str(vault)]
    try:
        process = subprocess.Popen(
            command,
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            start_new_session=True,
        )
    except OSError as error:
        raise UsageError(f"No process could be started to send them: {error.strerror}.") from error
    is_ready = threading.Event()

    def follow() -> None:
        with process:  # which waits for its end
            assert process.stdout
            process.stdout.read(1)
            is_ready.set()

    follower = threading.Thread(target=follow, daemon=True)
    follower.start()
    is_ready.wait(_TIME_TO_START)
    follower.join(_TIME_TO_SEND)


def deliver(vault: Path) -> None:
    """Send each receiver its messages in their order, until one fails."""
    addresses = load_addresses(vault)
    with ThreadPoolExecutor(len(addresses) or 1) as threads:
        list(threads.map(partial(_deliver_to, vault), addresses))


def _deliver_to(vault: Path, address: Address) -> None:
    key = address.key
    lock = Lock(f"courier to {key} of {os.path.realpath(vault)}")
    if not lock.take(_TIME_TO_TAKE_OVER):
        return
    try:
        while True:
            with locked(vault):
                waiting = load_outbox(vault).waiting.get(key)
            if not waiting:
                return
            is_sent = services.tell(address, waiting[0])
            with changing_outbox(vault) as outbox:
                # A late ping would tell a monitor that all is well when it may no longer be.
                if (is_sent or address.is_a_ping) and waiting[0] in outbox.waiting.get(key, []):
                    outbox.waiting[key].remove(waiting[0])
                if not is_sent:
                    outbox.failed_at[key] = times.now().isoformat()
                    return
                outbox.failed_at.pop(key, None)
    finally:
        lock.release()


def _main(vault: Path) -> None:
    watchdog = threading.Timer(_LONGEST_LIFE, os._exit, [1])
    watchdog.daemon = True
    watchdog.start()
    waiting = load_outbox(vault).waiting
    for address in load_addresses(vault):
        if waiting.get(address.key):
            services.prepare(address)
    with suppress(OSError):  # the command may have ended
        os.write(sys.stdout.fileno(), b"\n")
    deliver(vault)


if __name__ == "__main__":
    _main(Path(sys.argv[1]))
