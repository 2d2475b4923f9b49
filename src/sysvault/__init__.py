"""Verified backups, history and restore for MIDI gear. docs/library.md is the guide.

Each name is imported when it is first used, so that `audit` never loads SQLAlchemy. So a public
name has two lines here: one in a table, for Python, and an import, for type checkers and editors.

No module beside this one may have the name of a function: importing it would hide the function.
"""

from importlib import import_module
from typing import TYPE_CHECKING

_MODULES = {
    # Functions
    "add_device": "api.devices",
    "add_receiver": "api.notify",
    "apply_restore": "api.restore",
    "archive": "api.archive",
    "as_json": "api.json_forms",
    "audit": "api.audit",
    "backup": "api.backup",
    "capture": "api.capture",
    "check": "vault.checking",
    "check_definition": "api.models",
    "copy": "vault.copying",
    "devices": "vault.devices",
    "diff": "api.diff",
    "check_device": "api.check_device",
    "differences": "report.differences",
    "edit_device": "api.devices",
    "exit_code": "api.exit_codes",
    "export": "api.export",
    "find": "api.find",
    "find_duplicates": "api.find",
    "find_snapshot": "api.refs",
    "forget": "vault.retention",
    "import_files": "api.imports",
    "log": "api.log",
    "models": "api.models",
    "note": "api.note",
    "parameters": "api.parameters",
    "plan_restore": "api.restore",
    "ports": "transfer.scan",
    "read": "api.read",
    "recall": "api.scenes",
    "receivers": "api.notify",
    "remove_device": "vault.retention",
    "remove_receiver": "api.notify",
    "repair": "api.repair",
    "repair_folder": "api.repair",
    "restore": "api.restore",
    "scan": "transfer.scan",
    "send_alerts": "api.notify",
    "show": "api.show",
    "simulate": "api.simulate",
    "snapshots": "vault.snapshots",
    "status": "report.status",
    "store": "api.scenes",
    "tag": "api.tags",
    "try_receivers": "api.notify",
    "untag": "vault.tags",
    "versions": "api.log",
    "watch": "api.watch",
    "write_report": "api.report",
    "writes": "report.past_writes",
    # Classes that a program makes or catches
    "Absent": "errors",
    "Device": "vault.records",
    "DeviceError": "errors",
    "Dump": "api.read",
    "Finding": "sysex.findings",
    "Interrupted": "errors",
    "Item": "profiles.items",
    "Policy": "vault.retention",
    "Progress": "transfer.progress",
    "Restore": "transfer.steps",
    "Snapshot": "vault.records",
    "SysvaultError": "errors",
    "UsageError": "errors",
    "Vault": "vault.database",
    "VaultError": "errors",
    # Results
    "Alert": "report.drift",
    "Archive": "api.archive",
    "Attempt": "vault.records",
    "Backup": "transfer.backup",
    "Capture": "transfer.capture",
    "Change": "analysis.diff",
    "Checked": "vault.checking",
    "Code": "sysex.findings",
    "Comparison": "report.comparison",
    "Damage": "profiles.items",
    "DefinitionCheck": "api.models",
    "Development": "report.comparison",
    "Diff": "analysis.diff",
    "Duplicates": "api.find",
    "Export": "api.export",
    "FileAudit": "analysis.audit",
    "Fix": "analysis.repair",
    "Forgotten": "vault.retention",
    "Found": "transfer.scan",
    "ImportedFile": "api.imports",
    "LogEntry": "report.timeline",
    "Match": "api.find",
    "Merge": "vault.merging",
    "MergedDevice": "vault.merging",
    "Model": "api.models",
    "ModelKind": "api.models",
    "Parameter": "profiles.parameters",
    "ParameterChange": "analysis.parameter_diff",
    "Observation": "vault.records",
    "PastRestore": "vault.records",
    "PastWrite": "report.past_writes",
    "PlanOutdated": "errors",
    "Ports": "transfer.scan",
    "Problem": "vault.checking",
    "Receiver": "api.notify",
    "Remark": "wording",
    "Repair": "analysis.repair",
    "RepairedFile": "api.repair",
    "RepairedFolder": "api.repair",
    "Shown": "api.show",
    "Status": "report.status",
    "Step": "transfer.steps",
    "Strip": "analysis.strips",
    "TagClash": "vault.merging",
    "TriedDump": "api.models",
    "Undo": "vault.records",
    "ValueStep": "transfer.steps",
    "Version": "api.log",
    "WatchEvent": "transfer.watch.events",
}

if TYPE_CHECKING:
    # `as` is what tells a type checker that an imported name is public.
    from sysvault.analysis.audit import FileAudit as FileAudit
    from sysvault.analysis.diff import Change as Change
    from sysvault.analysis.diff import Diff as Diff
    from sysvault.analysis.parameter_diff import ParameterChange as ParameterChange
    from sysvault.analysis.repair import Fix as Fix
    from sysvault.analysis.repair import Repair as Repair
    from sysvault.analysis.strips import Strip as Strip
    from sysvault.api.archive import Archive as Archive
    from sysvault.api.archive import archive as archive
    from sysvault.api.audit import audit as audit
    from sysvault.api.backup import backup as backup
    from sysvault.api.capture import capture as capture
    from sysvault.api.check_device import check_device as check_device
    from sysvault.api.devices import add_device as add_device
    from sysvault.api.devices import edit_device as edit_device
    from sysvault.api.diff import diff as diff
    from sysvault.api.exit_codes import exit_code as exit_code
    from sysvault.api.export import Export as Export
    from sysvault.api.export import export as export
    from sysvault.api.find import Duplicates as Duplicates
    from sysvault.api.find import Match as Match
    from sysvault.api.find import find as find
    from sysvault.api.find import find_duplicates as find_duplicates
    from sysvault.api.imports import ImportedFile as ImportedFile
    from sysvault.api.imports import import_files as import_files
    from sysvault.api.json_forms import as_json as as_json
    from sysvault.api.log import Version as Version
    from sysvault.api.log import log as log
    from sysvault.api.log import versions as versions
    from sysvault.api.models import DefinitionCheck as DefinitionCheck
    from sysvault.api.models import Model as Model
    from sysvault.api.models import ModelKind as ModelKind
    from sysvault.api.models import TriedDump as TriedDump
    from sysvault.api.models import check_definition as check_definition
    from sysvault.api.models import models as models
    from sysvault.api.note import note as note
    from sysvault.api.notify import Receiver as Receiver
    from sysvault.api.notify import add_receiver as add_receiver
    from sysvault.api.notify import receivers as receivers
    from sysvault.api.notify import remove_receiver as remove_receiver
    from sysvault.api.notify import send_alerts as send_alerts
    from sysvault.api.notify import try_receivers as try_receivers
    from sysvault.api.parameters import parameters as parameters
    from sysvault.api.read import Dump as Dump
    from sysvault.api.read import read as read
    from sysvault.api.refs import find_snapshot as find_snapshot
    from sysvault.api.repair import RepairedFile as RepairedFile
    from sysvault.api.repair import RepairedFolder as RepairedFolder
    from sysvault.api.repair import repair as repair
    from sysvault.api.repair import repair_folder as repair_folder
    from sysvault.api.report import write_report as write_report
    from sysvault.api.restore import apply_restore as apply_restore
    from sysvault.api.restore import plan_restore as plan_restore
    from sysvault.api.restore import restore as restore
    from sysvault.api.scenes import recall as recall
    from sysvault.api.scenes import store as store
    from sysvault.api.show import Shown as Shown
    from sysvault.api.show import show as show
    from sysvault.api.simulate import simulate as simulate
    from sysvault.api.tags import tag as tag
    from sysvault.api.watch import watch as watch
    from sysvault.errors import Absent as Absent
    from sysvault.errors import DeviceError as DeviceError
    from sysvault.errors import Interrupted as Interrupted
    from sysvault.errors import PlanOutdated as PlanOutdated
    from sysvault.errors import SysvaultError as SysvaultError
    from sysvault.errors import UsageError as UsageError
    from sysvault.errors import VaultError as VaultError
    from sysvault.profiles.items import Damage as Damage
    from sysvault.profiles.items import Item as Item
    from sysvault.profiles.parameters import Parameter as Parameter
    from sysvault.report.comparison import Comparison as Comparison
    from sysvault.report.comparison import Development as Development
    from sysvault.report.differences import differences as differences
    from sysvault.report.drift import Alert as Alert
    from sysvault.report.past_writes import PastWrite as PastWrite
    from sysvault.report.past_writes import writes as writes
    from sysvault.report.status import Status as Status
    from sysvault.report.status import status as status
    from sysvault.report.timeline import LogEntry as LogEntry
    from sysvault.sysex.findings import Code as Code
    from sysvault.sysex.findings import Finding as Finding
    from sysvault.transfer.backup import Backup as Backup
    from sysvault.transfer.capture import Capture as Capture
    from sysvault.transfer.progress import Progress as Progress
    from sysvault.transfer.scan import Found as Found
    from sysvault.transfer.scan import Ports as Ports
    from sysvault.transfer.scan import ports as ports
    from sysvault.transfer.scan import scan as scan
    from sysvault.transfer.steps import Restore as Restore
    from sysvault.transfer.steps import Step as Step
    from sysvault.transfer.steps import ValueStep as ValueStep
    from sysvault.transfer.watch.events import WatchEvent as WatchEvent
    from sysvault.vault.checking import Checked as Checked
    from sysvault.vault.checking import Problem as Problem
    from sysvault.vault.checking import check as check
    from sysvault.vault.copying import copy as copy
    from sysvault.vault.database import Vault as Vault
    from sysvault.vault.devices import devices as devices
    from sysvault.vault.merging import Merge as Merge
    from sysvault.vault.merging import MergedDevice as MergedDevice
    from sysvault.vault.merging import TagClash as TagClash
    from sysvault.vault.records import Attempt as Attempt
    from sysvault.vault.records import Device as Device
    from sysvault.vault.records import Observation as Observation
    from sysvault.vault.records import PastRestore as PastRestore
    from sysvault.vault.records import Snapshot as Snapshot
    from sysvault.vault.records import Undo as Undo
    from sysvault.vault.retention import Forgotten as Forgotten
    from sysvault.vault.retention import Policy as Policy
    from sysvault.vault.retention import forget as forget
    from sysvault.vault.retention import remove_device as remove_device
    from sysvault.vault.snapshots import snapshots as snapshots
    from sysvault.vault.tags import untag as untag
    from sysvault.wording import Remark as Remark
else:
    # A type checker that saw __getattr__ would accept any name at all.
    __all__ = sorted(_MODULES)

    def __getattr__(name: str) -> object:
        if name not in _MODULES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        module = import_module(f"{__name__}.{_MODULES[name]}")
        return getattr(module, name)

    def __dir__() -> list[str]:
        return sorted(_MODULES)
