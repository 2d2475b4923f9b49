"""Verified backups, history and restore for MIDI gear. docs/library.md is the guide.

Each name is imported when it is first used, so that `audit` never loads SQLAlchemy.
"""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from sysvault.analysis.audit import audit
    from sysvault.api.devices import add_device, edit_device
    from sysvault.api.export import export
    from sysvault.api.history import find, log, versions
    from sysvault.api.imports import import_files
    from sysvault.api.repair import repair
    from sysvault.api.report import write_report
    from sysvault.api.restore import apply_restore, plan_restore, restore
    from sysvault.api.simulate import simulate
    from sysvault.api.transfers import backup, capture
    from sysvault.api.viewing import diff, show, tag
    from sysvault.errors import DeviceError, Interrupted, SysvaultError, UsageError, VaultError
    from sysvault.profiles.items import Item
    from sysvault.report.status import status
    from sysvault.sysex.findings import Finding
    from sysvault.transfer.progress import Progress
    from sysvault.transfer.scan import ports, scan
    from sysvault.transfer.steps import Restore
    from sysvault.vault.database import Vault
    from sysvault.vault.devices import devices
    from sysvault.vault.integrity import check, copy
    from sysvault.vault.records import Device, Snapshot
    from sysvault.vault.retention import Policy, forget, remove_device
    from sysvault.vault.snapshots import snapshots
    from sysvault.vault.tags import untag

__all__ = [
    "Device",
    "DeviceError",
    "Finding",
    "Interrupted",
    "Item",
    "Policy",
    "Progress",
    "Restore",
    "Snapshot",
    "SysvaultError",
    "UsageError",
    "Vault",
    "VaultError",
    "add_device",
    "apply_restore",
    "audit",
    "backup",
    "capture",
    "check",
    "copy",
    "devices",
    "diff",
    "edit_device",
    "export",
    "find",
    "forget",
    "import_files",
    "log",
    "plan_restore",
    "ports",
    "remove_device",
    "repair",
    "restore",
    "scan",
    "show",
    "simulate",
    "snapshots",
    "status",
    "tag",
    "untag",
    "versions",
    "write_report",
]

_HOMES = {
    "profiles.items": ("Item",),
    "sysex.findings": ("Finding",),
    "transfer.steps": ("Restore",),
    "transfer.progress": ("Progress",),
    "vault.records": ("Device", "Snapshot"),
    "analysis.audit": ("audit",),
    "api.devices": ("add_device", "edit_device"),
    "api.export": ("export",),
    "api.history": ("find", "log", "versions"),
    "api.imports": ("import_files",),
    "api.repair": ("repair",),
    "api.report": ("write_report",),
    "api.simulate": ("simulate",),
    "api.restore": ("apply_restore", "plan_restore", "restore"),
    "api.transfers": ("backup", "capture"),
    "api.viewing": ("diff", "show", "tag"),
    "errors": ("DeviceError", "Interrupted", "SysvaultError", "UsageError", "VaultError"),
    "report.status": ("status",),
    "transfer.scan": ("ports", "scan"),
    "vault.database": ("Vault",),
    "vault.devices": ("devices",),
    "vault.integrity": ("check", "copy"),
    "vault.retention": ("Policy", "forget", "remove_device"),
    "vault.snapshots": ("snapshots",),
    "vault.tags": ("untag",),
}

if not TYPE_CHECKING:  # or a type checker would accept any name at all

    def __getattr__(name: str) -> object:
        for module, names in _HOMES.items():
            if name in names:
                return getattr(import_module(f"{__name__}.{module}"), name)
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return list(__all__)
