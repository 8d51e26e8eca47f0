"""Numbers as people and programs spell them, and matrices typed as in MATLAB."""

import re
import reprlib

from critdelay_solvers.errors import InputError

PLAIN = str.maketrans(
    dict.fromkeys("\u2212\u2010\u2011\u2012\u2013\u2014\ufe63\uff0d", "-")
    | dict.fromkeys("\u00a0\u2007\u2009\u202f\u3000", " ")
    | dict.fromkeys("\u200b\u200e\u200f\u2060")
)
"""Typographic minus signs and spaces as their ASCII forms, and invisible marks as nothing."""

# Fortran writes D or Q for E, and drops the letter before an exponent of three digits.
_NUMBER = re.compile(
    r"([+-]?(?:\d+(?:\.\d*)?|\.\d+))(?:[edq]([+-]?\d+))?", re.IGNORECASE | re.ASCII
)
_LETTERLESS = re.compile(r"([+-]?\d?\.\d{4,})([+-][1-3]\d\d)", re.ASCII)


def number(word: str) -> float | None:
    """The value of a numeral with a decimal point, or None if the word is not one."""
    word = (word if word.isascii() else word.translate(PLAIN)).strip()
    match = _NUMBER.fullmatch(word) or _LETTERLESS.fullmatch(word)
    return float(f"{match[1]}e{match[2] or 0}") if match else None


def is_literal(text: str) -> bool:
    """Whether the text is meant as numbers, rather than as a file's name."""
    plain = text.translate(PLAIN).strip()
    return plain.startswith("[") or bool(re.fullmatch(r"[-+*/^()\d\s.,;eEdD]*", plain))


def literal(text: str) -> float | list[list[float]]:
    """A number, or the rows of "[0 1; -2 0.1]" or "[[0, 1], [-2, 0.1]]". Nothing is evaluated."""
    if (value := number(text)) is not None:
        return value
    plain = re.sub(r"\.\.\.[^\n]*\n|%[^\n]*", " ", text.translate(PLAIN)).strip().rstrip(";")
    if not (plain.startswith("[") and plain.endswith("]")):
        raise InputError(
            f"{reprlib.repr(text)} is neither a number nor a matrix; "
            "write a number as 0.5, with a decimal point, and a matrix as [0 1; -2 0.1]."
        )
    body = plain[1:-1].strip()
    if body.startswith("[") and body.endswith("]"):
        # MATLAB joins [[1 2] [3 4]] into one row; JSON and numpy mean two.
        body = re.sub(r"\]\s*[,;\n]\s*\[", ";", body[1:-1])
    return [_row(row.strip()) for row in re.split(r"[;\n]", body) if row.strip()]


def _row(row: str) -> list[float]:
    if re.search(r"\d,\d", row) and re.search(r"[^,\s]\s+[^,\s]", row):
        raise InputError(
            f"in {reprlib.repr(row)} a comma could be a decimal mark or a separator; "
            "write decimals with a point."
        )
    values = []
    for word in re.split(r"\s*,\s*|\s+", row.removesuffix(",").strip()):
        if (value := number(word)) is None:
            raise InputError(
                f"{reprlib.repr(word)} in {reprlib.repr(row)} is not a number; "
                "write each entry as a plain number, since nothing is evaluated."
            )
        values.append(value)
    return values
