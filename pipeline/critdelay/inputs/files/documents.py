"""Keys and values from TOML and JSON."""

import json
import re
import reprlib
import tomllib
from collections.abc import Callable
from pathlib import Path
from typing import Any

from critdelay.inputs.files.numerals import PLAIN
from critdelay.inputs.files.text import read_text
from critdelay_solvers.errors import InputError

_QUOTED_OR_COMMENT = re.compile(
    r"""("{3}(?s:.*?)"{3}|'{3}(?s:.*?)'{3}|"(?:[^"\\\n]|\\.)*"|'[^'\n]*'|#.*)"""
)
_BARE_NUMBER = re.compile(
    r"(?<![\w.])(?=\.?\d)(\d*)(?:\.(\d*))?(?:[dDeE]([+-]?\d+))?(?![\w.]|\s*=)", re.ASCII
)


def read_toml(path: Path) -> dict[str, Any]:
    return _read(path, "TOML", tomllib.loads)


def read_json(path: Path) -> dict[str, Any]:
    return _read(path, "JSON", lambda text: json.loads(text, object_pairs_hook=_without_repeats))


def _read(path: Path, kind: str, parse: Callable[[str], Any]) -> dict[str, Any]:
    text = read_text(path)
    if not text.strip():
        raise InputError("the file is empty; give at least the keys A0 and A1.")
    try:
        document = _parse(text, parse)
    except InputError:
        raise
    except (ValueError, RecursionError) as error:
        raise InputError(_syntax_message(text, kind, error)) from None
    if not isinstance(document, dict):
        raise InputError('the file holds no keys; write it as {"A0": ..., "A1": ...}.')
    return document


def _parse(text: str, parse: Callable[[str], Any]) -> Any:
    try:
        return parse(text)
    except ValueError:
        # Numbers pasted from a paper or a program: a typographic minus, 1.5D+02, .5 or 2.
        parts = _QUOTED_OR_COMMENT.split(text)
        parts[::2] = [_BARE_NUMBER.sub(_respelt, part.translate(PLAIN)) for part in parts[::2]]
        return parse("".join(parts))


def _respelt(match: re.Match[str]) -> str:
    whole, fraction, exponent = match.groups()
    if fraction is None and exponent is None:
        return whole
    return f"{whole or 0}.{fraction or 0}e{exponent or 0}"


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    table: dict[str, Any] = {}
    for key, value in pairs:
        if key in table:
            raise InputError(f"the key {key!r} appears twice; keep one.")
        table[key] = value
    return table


def _syntax_message(text: str, kind: str, error: Exception) -> str:
    if isinstance(error, RecursionError):
        return "the lists are nested too deeply; a matrix is a list of rows."
    lines = text.rstrip().split("\n")
    found = re.search(r"line (\d+)", str(error))
    line = min(int(found[1]), len(lines)) if found else len(lines)
    content = lines[line - 1].strip()
    cause = re.split(r" \(at |: line |: value has", str(error))[0]
    if "overwrite" in cause or "twice" in cause:
        remedy = "give each key once"
    elif kind == "JSON" and content.startswith(("//", "/*", "#")):
        remedy = "remove the comment, or use TOML"
    elif re.search("[\u2018\u2019\u201c\u201d]", content):
        remedy = "use straight quotes"
    elif re.search(r"=\s*\[[^\"']*(;|\d\s+[-\d])", content):
        remedy = 'put a MATLAB-style matrix in quotes, "[0 1; -2 0.1]"'
    elif re.search(r"[=:]\s*-?\d+,\d", content):
        remedy = "write decimals with a point"
    else:
        remedy = "check the commas, brackets and quotes up to there"
    shown = reprlib.repr(content) if len(content) > 70 else repr(content)
    return f"line {line}, {shown}, is not valid {kind} ({cause}); {remedy}."
