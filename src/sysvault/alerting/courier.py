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
from sysvault.alerting.receivers import SavedReceiver, load_receivers, locked
from sysvault.errors import UsageError
from sysvault.locks import Lock
from sysvault.shell import command_line

# All in seconds
_TIME_TO_START = 15.0
_TIME_TO_SEND = 2.0
_TIME_TO_TAKE_OVER = 30.0  # from an earlier courier, which also takes what is posted meanwhile
_LONGEST_LIFE = 900.0


def start_courier(vault: Path) -> None:
    """Start a courier, and wait until it has finished, or for two seconds after it has loaded.

    Raises UsageError if it cannot be started, or fails within that time.
    """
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
    if process.returncode:
        raise UsageError(
            f"Their courier has failed. To see why, run: {command_line('notify', 'test')}"
        )


def deliver(vault: Path) -> None:
    """Send each receiver its messages in their order, until one fails."""
    saved = load_receivers(vault)
    with ThreadPoolExecutor(len(saved) or 1) as threads:
        list(threads.map(partial(_deliver_to, vault), saved))


def _deliver_to(vault: Path, receiver: SavedReceiver) -> None:
    key = receiver.key
    lock = Lock(f"courier to {key} of {os.path.realpath(vault)}")
    if not lock.take(_TIME_TO_TAKE_OVER):
        return
    try:
        while True:
            with locked(vault):
                waiting = load_outbox(vault).waiting.get(key)
            if not waiting:
                return
            is_sent = services.tell(receiver, waiting[0])
            with changing_outbox(vault) as outbox:
                # A late ping would tell a monitor that all is well when it may no longer be.
                if (is_sent or receiver.is_a_ping) and waiting[0] in outbox.waiting.get(key, []):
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
    for receiver in load_receivers(vault):
        if waiting.get(receiver.key):
            services.prepare(receiver)
    with suppress(OSError):  # the command may have ended
        os.write(sys.stdout.fileno(), b"\n")
    deliver(vault)


if __name__ == "__main__":
    _main(Path(sys.argv[1]))
