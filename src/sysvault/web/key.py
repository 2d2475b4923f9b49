"""The key that lets a browser in. It is kept in a file, so that a bookmark outlives a restart."""

import hmac
import os
import re
import secrets
import stat
import sys
from hashlib import sha256
from pathlib import Path

from platformdirs import user_config_path

from sysvault import UsageError

_BYTES = 32
_KEY = re.compile(r"[\w-]{43}", re.ASCII)  # so many bytes in base 64


def key_for(vault: Path, *, renew: bool = False) -> str:
    """Return the vault's key, and make a new one if there is none or `renew` is set.

    It is kept beside the vault or, where no file can be private there, in the config folder.
    """
    name = sha256(os.fsencode(vault)).hexdigest()[:16]
    paths = [
        vault.with_name(f"{vault.name}.key"),
        user_config_path("sysvault", appauthor=False) / "keys" / name,
    ]
    known = next(filter(None, map(_read, paths)), None)
    if known and not renew:
        return known

    key = secrets.token_urlsafe(_BYTES)
    for path in paths:
        if path == paths[0] and _is_something_else(path):
            continue
        if _write(path, key):
            return key
        if _read(path):
            raise UsageError(f"The old key in {path} cannot be replaced. Delete that file.")
    raise UsageError(f"The page's key cannot be kept private in {paths[0]} or {paths[1]}.")


def derived(key: str, purpose: str) -> str:
    """Derive a secret for one purpose, from which the key cannot be worked out."""
    return hmac.new(key.encode(), purpose.encode(), sha256).hexdigest()[:40]


def _read(path: Path) -> str | None:
    """Read a key, or return None. One that others could have read or put there does not count."""
    try:
        key = path.read_text(encoding="ascii").strip()
        if _KEY.fullmatch(key) and _is_private(path):
            return key
    except (OSError, UnicodeError):
        pass
    return None


def _is_something_else(path: Path) -> bool:
    """Tell whether the name is taken by a file of the user's own, which may be the only copy."""
    try:
        text = path.read_text(encoding="ascii").strip()
    except (OSError, UnicodeError):
        return os.path.lexists(path)
    return bool(text) and not _KEY.fullmatch(text)


def _write(path: Path, key: str) -> bool:
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        path.unlink(missing_ok=True)
        descriptor = os.open(path, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600)
        with os.fdopen(descriptor, "w", encoding="ascii") as file:
            is_private = _is_private(path)  # on a USB stick, say, it is not
            if is_private:
                file.write(f"{key}\n")
        if not is_private:
            path.unlink()
    except OSError:
        return False
    return is_private


def _is_private(path: Path) -> bool:
    if sys.platform == "win32":
        return path.is_relative_to(Path.home())  # a file has the rights of its folder
    status = path.lstat()
    is_open_to_others = status.st_mode & (stat.S_IRWXG | stat.S_IRWXO)
    return status.st_uid == os.getuid() and not is_open_to_others
