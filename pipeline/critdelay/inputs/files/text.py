"""From bytes to text, however an editor or a spreadsheet saved it."""

import codecs
import re
from pathlib import Path

from critdelay_solvers.errors import InputError

# UTF-32 comes first because its little-endian mark begins with that of UTF-16.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


def read_text(path: Path, *, any_code_page: bool = False) -> str:
    """The file's text, with plain newlines.

    A legacy code page cannot be told from the bytes, so it is refused, unless `any_code_page`
    says that only the numbers matter, which all code pages spell alike.
    """
    raw = path.read_bytes()
    encoding = _encoding(raw)
    try:
        text = raw.decode(encoding)
    except UnicodeDecodeError as error:
        if encoding != "utf-8" or not any_code_page:
            line = raw.count(b"\n", 0, error.start) + 1
            raise InputError(
                f"line {line} is not valid {encoding.upper()} (byte {raw[error.start]:#04x}); "
                "save the file as UTF-8."
            ) from None
        text = raw.decode("cp1252", errors="replace")
    text = text.replace("\ufeff", "").rstrip("\x1a\0")
    if "\0" in text:
        raise InputError("this is not a text file; check its ending, or save it as UTF-8 text.")
    # A code fence comes along when a snippet is copied from a web page.
    return re.sub(r"(?m)^```\w*$", "", re.sub(r"\r+\n|\r", "\n", text))


def _encoding(raw: bytes) -> str:
    for mark, encoding in _MARKS.items():
        if raw.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows in the zero half of each ASCII character.
    even, odd = raw[0:200:2], raw[1:200:2]
    if odd.count(0) > len(odd) / 2 > even.count(0):
        return "utf-16-le"
    if even.count(0) > len(even) / 2 > odd.count(0):
        return "utf-16-be"
    return "utf-8"
