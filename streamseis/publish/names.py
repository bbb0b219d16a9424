"""Values as parts of names: of tags, topics, files and clients."""

import hashlib


def key_text(value: object) -> str:
    """A key's value as the shortest text that tells it from all others.

    >>> key_text(10.0), key_text(0.1 + 0.2), key_text("XX.A..HHZ")
    ('10', '0.30000000000000004', 'XX.A..HHZ')
    """
    if isinstance(value, float):
        return repr(value + 0.0).removesuffix(".0")
    return str(value).lower() if isinstance(value, bool) else str(value)


def escaped(text: str, special: str) -> str:
    r"""Text with `%`, special and unprintable characters written as in a URL.

    >>> escaped("a b#\n", "#")
    'a b%23%0A'
    """
    if text.isprintable() and not any(sign in text for sign in special + "%"):
        return text
    return "".join(
        "".join(f"%{byte:02X}" for byte in sign.encode())
        if sign == "%" or sign in special or not sign.isprintable()
        else sign
        for sign in text
    )


def digest(value: object, length: int) -> str:
    """A short name for a value. Saved positions hold these, so they must not change.

    >>> digest(("XX.A",), 10)
    '80b1d9cb4e'
    """
    return hashlib.sha256(repr(value).encode()).hexdigest()[:length]
