"""Users' text: read however it was saved, and shown without acting."""

import codecs
import warnings
from functools import partial
from itertools import islice
from pathlib import Path

from rarely.models.errors import InputError

MAX_FILE_BYTES = 64 * 2**20
_PIECE = 2**16

# UTF-32's little-endian mark starts with UTF-16's, so it is tried first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_PRIVATE = {0xDC00 + byte: 0xE000 + byte for byte in range(128, 256)}


def _evident_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    if b"\0" in data[:2]:
        return "utf-16-be" if data[0] == 0 else "utf-16-le"
    return None


def _decode(data: bytes, path: Path) -> str:
    if encoding := _evident_encoding(data):
        return data.decode(encoding)
    try:
        return data.decode("utf-8")
    except UnicodeDecodeError:
        # The five bytes that Windows-1252 leaves out become private characters, and stay distinct.
        text = data.decode("cp1252", "surrogateescape").translate(_PRIVATE)
    # A code page leaves no mark. A wrong guess can garble names, but never a number.
    message = f"{path}: not UTF-8, so read as Windows-1252; save it as UTF-8 if names look wrong"
    warnings.warn(message, UnicodeWarning, stacklevel=2)
    return text


def read_text(path: Path) -> str:
    """The file's text, without a byte-order mark and with plain line ends."""
    try:
        with path.open("rb") as file:
            # In pieces, because one large read would reserve the whole limit.
            pieces = iter(partial(file.read, _PIECE), b"")
            data = b"".join(islice(pieces, MAX_FILE_BYTES // _PIECE + 1))
    except OSError as error:
        raise InputError(f"cannot be read: {error.strerror}") from None
    if len(data) > MAX_FILE_BYTES:
        raise InputError(f"is larger than the limit of {MAX_FILE_BYTES // 2**20} MiB")
    try:
        text = _decode(data, path)
    except UnicodeDecodeError:
        raise InputError("is not text in a known encoding; save it as UTF-8") from None
    return text.lstrip("\ufeff").replace("\r\n", "\n").replace("\r", "\n")


def printable(text: str) -> str:
    """As one line, in which a control character from a file or a program cannot act."""
    return "".join(letter if letter.isprintable() else repr(letter)[1:-1] for letter in text)
