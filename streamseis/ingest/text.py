"""Text files in the encodings that editors and spreadsheets save."""

import codecs
import logging
import re
from pathlib import Path

from streamseis.errors import InputError

LARGEST_MB = 200

# UTF-32 comes first: its little-endian mark begins with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_WESTERN = {
    0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(128, 256)
}
_DOCUMENTS = {
    b"PK\x03\x04": "a spreadsheet, document or zip file",
    b"\xd0\xcf\x11\xe0": "an Excel or Word file",
    b"{\\rtf": "rich text",
    b"\x1f\x8b": "compressed",
}


def read_text(path: Path | str) -> str:
    """A file's text, with no byte-order mark and with every line ending a newline.

    Bytes that are neither UTF-8, UTF-16 nor UTF-32 are taken as Windows-1252.
    """
    try:
        with open(path, "rb") as file:
            data = b""
            while len(data) <= LARGEST_MB * 10**6 and (more := file.read(2**24)):
                data += more
    except OSError as error:
        raise InputError(
            f"{path}: cannot be read ({error.strerror}); check the path"
        ) from None
    if len(data) > LARGEST_MB * 10**6:
        raise InputError(
            f"{path}: a text file may have {LARGEST_MB} MB at most; check that this "
            "is the file you meant, or split it"
        )
    for start, what in _DOCUMENTS.items():
        if data.startswith(start):
            raise InputError(f"{path}: this is {what}; save it as plain text or CSV")
    try:
        text = _decoded(data, path)
    except UnicodeDecodeError:
        text = "\0"
    if "\0" in text:
        raise InputError(
            f"{path}: this is no text, or it is damaged; save it again as UTF-8"
        )
    text = text.lstrip("\ufeff").removesuffix("\x1a")
    return text.replace("\r\n", "\n").replace("\r", "\n")


def _decoded(data: bytes, path: Path | str) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return data.decode(encoding)
    head = data[:400]
    for zeros, encoding in ((head[1::2], "utf-16-le"), (head[::2], "utf-16-be")):
        if zeros.count(0) > 0.7 * len(zeros):
            return data.decode(encoding)
    text = data.decode(errors="surrogateescape")
    # Western words have an accent here and there; other scripts have nothing else.
    if foreign := re.search("[\udc80-\udcff]{4}", text):
        logging.getLogger("streamseis").warning(
            "%s, line %d: read as Windows-1252, which these letters do not seem to "
            "be; save the file as UTF-8 if they matter",
            path,
            text.count("\n", 0, foreign.start()) + 1,
        )
    return text.translate(_WESTERN) if re.search("[\udc80-\udcff]", text) else text
