"""The shared key, from a file or the environment."""

import codecs
import os
import sys

from hil.errors import SettingError

KEY_VARIABLE = "COELLIPTIC_LINK_KEY"
_PYTHON = "py" if sys.platform == "win32" else "python3"
MAKE_KEY = f'{_PYTHON} -c "import secrets; print(secrets.token_hex(32))" > link.key'
_SHORTEST, _LONGEST = 16, 4096
"""Limits on a key's length. A short key could be guessed, and a long file is surely not a key."""


def read_key(path: str | os.PathLike[str] | None = None) -> bytes | None:
    """The key in `path`, else the one in the environment, else None.

    White space around it and a byte-order mark are not part of it.
    """
    if path is None:
        source, key = KEY_VARIABLE, os.fsencode(os.environ.get(KEY_VARIABLE, ""))
        if not key:
            return None
    else:
        source = str(path)
        try:
            with open(path, "rb") as file:
                key = file.read(_LONGEST + 1)
        except OSError as error:
            raise SettingError(f"cannot read the key file {path}: {error.strerror}") from None
    too_long = len(key) > _LONGEST
    if key.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        key = key.decode("utf-16", errors="replace").encode()
    key = key.removeprefix(codecs.BOM_UTF8).strip()
    if too_long or len(key) < _SHORTEST:
        raise SettingError(
            f"the key in {source} must have {_SHORTEST} to {_LONGEST} characters. "
            f"Make one with: {MAKE_KEY}"
        )
    return key
