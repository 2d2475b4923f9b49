"""The command `snapshots`."""

import sysvault
from sysvault.cli import options
from sysvault.cli.describe import snapshot_row
from sysvault.cli.output import emit, heading, say, table


def snapshots_command(name: options.AnyName = None, json: options.Json = False) -> None:
    """List the snapshots, oldest first."""
    snapshots = sysvault.snapshots(options.open_vault(), name)
    if json:
        emit({"snapshots": snapshots})
    elif snapshots:
        rows = [[*snapshot_row(snapshot), snapshot.caption] for snapshot in snapshots]
        table([heading("id", "time", "device", "source", "items", "tags", "note"), *rows])
    else:
        say("No snapshots yet. Make one with backup, capture or import.")
