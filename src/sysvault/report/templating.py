"""The Jinja set-up, which the report and the page share along with `shared.html` and `base.css`."""

from collections.abc import Iterable
from datetime import datetime

import jinja2

from sysvault import times
from sysvault.analysis.parameter_diff import ParameterChange
from sysvault.profiles.parameters import Parameter
from sysvault.profiles.selection import abbreviate
from sysvault.report.changes import changed_groups
from sysvault.report.channels import Channel, channels_of, outputs_in
from sysvault.report.wording import (
    describe_comparison,
    describe_restore,
    slot_words,
    tone_of,
)
from sysvault.wording import and_more, count

_Grouped = Parameter | ParameterChange


def environment(*packages: str) -> jinja2.Environment:
    """Build a Jinja environment that finds the templates of `packages`, and then the report's."""
    loaders = [jinja2.PackageLoader(package) for package in (*packages, "sysvault.report")]
    found = jinja2.Environment(
        loader=jinja2.ChoiceLoader(loaders),
        autoescape=True,  # titles and file names come from other people's dumps
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        auto_reload=False,
    )
    found.filters |= {
        "time": times.format_time,
        "when": _when,
        "ago": _ago,
        "counted": count,
        "and_more": and_more,
        "ranges": abbreviate,
        "slot_words": slot_words,
        "changed_groups": changed_groups,
        "channels": channels_of,
        "by_channel": _by_channel,
        "in_groups": _in_groups,
        "outputs": outputs_in,
        "describe_comparison": describe_comparison,
        "tone_of": tone_of,
        "describe_restore": describe_restore,
    }
    return found


def _ago(moment: datetime) -> str:
    return times.format_age(times.now() - moment)


def _when(moment: datetime) -> str:
    """Write a time like `Sun 6 Dec 2026, 09:30`: a venue remembers by the day of the week."""
    local = times.in_local_zone(moment)
    return f"{local:%a} {local.day} {local:%b %Y, %H:%M}"


def _by_channel(channels: Iterable[Channel]) -> dict[str, Channel]:
    return {channel.strip.channel: channel for channel in channels}


def _in_groups(values: Iterable[_Grouped]) -> list[tuple[str, list[_Grouped]]]:
    """Group values in their order. Jinja's `groupby` would sort them, and put ch 10 before ch 2."""
    groups: dict[str, list[_Grouped]] = {}
    for value in values:
        groups.setdefault(value.group, []).append(value)
    return list(groups.items())
