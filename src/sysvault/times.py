"""Times and durations as people type and read them. Saved times are UTC; shown ones are local."""

import re
from datetime import UTC, date, datetime, time, timedelta
from functools import lru_cache

from sysvault.errors import UsageError

Duration = timedelta | str

_SECONDS = {"s": 1, "m": 60, "h": 3_600, "d": 86_400, "w": 604_800, "y": 31_557_600}
_AMOUNT = re.compile(r"(\d+(?:\.\d+)?)\s*([smhdwy])\s*")
_LONGEST = 1_000 * _SECONDS["y"]  # a longer one could not be subtracted from a date
_CLOCK_TOLERANCE = timedelta(minutes=5)  # two computers that share a vault never quite agree
_DAYS_BACK = {"today": 0, "yesterday": 1}


def now() -> datetime:
    return datetime.now(UTC)


def is_in_the_future(moment: datetime) -> bool:
    """Tell whether a time is later than now, by more than two clocks may differ."""
    return moment > now() + _CLOCK_TOLERANCE


def in_local_zone(moment: datetime) -> datetime:
    """Convert a time to the local zone. A time without a zone is taken to be local already."""
    try:
        return moment.astimezone()
    except OSError:
        zone = now().astimezone().tzinfo  # Windows knows no zone's rules before 1970
    if moment.tzinfo is None:
        return moment.replace(tzinfo=zone)
    return moment.astimezone(zone)


def parse_duration(text: Duration) -> timedelta:
    """Read `90`, `30s`, `10m`, `1h30m`, `2d`, `1w` or `1y`. A bare number is seconds."""
    if isinstance(text, timedelta):
        return text
    spelled = text.strip().lower()
    if spelled.replace(".", "", 1).isdecimal():
        spelled += "s"
    seconds = sum(float(amount) * _SECONDS[unit] for amount, unit in _AMOUNT.findall(spelled))
    left_over = _AMOUNT.sub("", spelled)
    if not spelled or left_over or seconds > _LONGEST:
        raise UsageError(f'"{text}" is not a duration. Write it like 30s, 10m, 26h, 7d or 1y.')
    return timedelta(seconds=seconds)


def looks_like_time(text: str) -> bool:
    """Tell whether a text begins like a date, or is `today` or `yesterday`."""
    return text.lower() in _DAYS_BACK or bool(re.match(r"\d{4}-\d\d?-\d", text))


def parse_period(text: str) -> tuple[datetime, datetime]:
    """Return the first and last instant of a day, minute or second. Without a zone it is local."""
    try:
        if text.lower() in _DAYS_BACK:
            day = local_day(now()) - timedelta(days=_DAYS_BACK[text.lower()])
            text = day.isoformat()
        first = datetime.fromisoformat(text.upper())
        if len(text) <= len("2026-12-01"):
            last = datetime.combine(first, time.max)
        elif re.search(r"[T ]\d\d:\d\d:\d\d", text, re.IGNORECASE):
            last = first.replace(microsecond=first.microsecond or 999_999)
        else:
            last = first.replace(second=59, microsecond=999_999)
        return in_local_zone(first).astimezone(UTC), in_local_zone(last).astimezone(UTC)
    except (ValueError, OverflowError, OSError):
        raise UsageError(
            f'"{text}" is not a time. Write it like 2026-12-01, 2026-12-01T18:00 or yesterday.'
        ) from None


def local_day(moment: datetime) -> date:
    return in_local_zone(moment).date()


def format_time(moment: datetime) -> str:
    """Write a time as `2026-12-01 18:00`, in the local zone."""
    return in_local_zone(moment).isoformat(" ")[: len("2026-12-01 18:00")]


def format_age(age: timedelta) -> str:
    """Write an age as `3 days ago`, rounded down."""
    if age < -_CLOCK_TOLERANCE:
        return "in the future"
    seconds = age.total_seconds()
    for unit, name in (("d", "days"), ("h", "hours"), ("m", "minutes")):
        if seconds >= 2 * _SECONDS[unit]:
            return f"{seconds // _SECONDS[unit]:.0f} {name} ago"
    return "just now"


def parse_moment(text: str) -> tuple[datetime, datetime]:
    """Read a period as `parse_period` does, or an age such as `90d` as one instant."""
    if looks_like_time(text) or not _AMOUNT.match(text.lower()):
        return parse_period(text)
    moment = now() - parse_duration(text)
    return moment, moment


def time_text(moment: datetime) -> str:
    """Write a time as a vault and an archive keep it: ISO 8601 in UTC, which sorts by time."""
    return moment.astimezone(UTC).isoformat(timespec="microseconds").replace("+00:00", "Z")


@lru_cache(maxsize=8_192)
def json_time(moment: datetime) -> str:
    """Write a time as JSON has it: ISO 8601, in UTC."""
    return moment.astimezone(UTC).isoformat(timespec="seconds")
