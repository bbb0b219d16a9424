"""Passwords and tokens, which a configuration names but never holds."""

import os
from pathlib import Path

from pydantic import SecretStr

from streamseis.errors import SettingError

_LONGEST = 16_384


def read_secret(key: str, variable: str | None, file: Path | None) -> SecretStr | None:
    """The secret that the settings `<key>_env` or `<key>_file` name, if either does.

    The result prints as stars, and no error shows any part of it. Read it when it is
    needed, not in a validator: a replay must work where the secrets are absent.
    """
    if variable is not None and file is not None:
        raise SettingError(
            f"{key}_file", str(file), f"{key}_env is set too; keep one of the two"
        )
    if variable is not None:
        # The value stays out of the message, as people paste the secret itself here.
        setting, shown = f"{key}_env", None
        if variable not in os.environ:
            raise SettingError(
                setting,
                shown,
                "no environment variable has this name; give the variable's name, not "
                f"the secret, and export it, or use {key}_file",
            )
        text = os.environ[variable]
    elif file is not None:
        setting, shown = f"{key}_file", str(file)
        text = _read_file(setting, file)
    else:
        return None
    text = text.strip()
    if not text or len(text) > _LONGEST or not text.isprintable():
        raise SettingError(
            setting,
            shown,
            f"the secret must be one line of 1 to {_LONGEST} characters; put it there "
            "alone",
        )
    return SecretStr(text)


def _read_file(setting: str, file: Path) -> str:
    try:
        with file.open("rb") as stream:
            data = stream.read(4 * _LONGEST + 8)
    except OSError as error:
        raise SettingError(
            setting, str(file), f"{error.strerror}; name a file that this user can read"
        ) from None
    wide = data[:2] in (b"\xff\xfe", b"\xfe\xff")
    try:
        return data.decode("utf-16" if wide else "utf-8-sig")
    except UnicodeDecodeError:
        raise SettingError(
            setting, str(file), "this is no text file; save the secret as UTF-8"
        ) from None
