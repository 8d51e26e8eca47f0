"""Variables from the text format that Octave's `save` writes unless told otherwise."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from critdelay.inputs.files.damage import Unreadable, reading
from critdelay.inputs.files.text import read_text

_FIELD = re.compile(r"^# (\w+): *(.*)\n", re.MULTILINE)
_NUMERIC = re.compile(r"(float |u?int\d+ |bool |null_)?(scalar|matrix)|bool")
_RESAVE = "save the file with the option -v7"


def read_octave_text(path: Path) -> dict[str, Any]:
    """The variables by name; cells become lists and structs dicts."""
    text = read_text(path, any_code_page=True) + "\n"
    records = iter(re.split(r"^# name: ", text, flags=re.MULTILINE)[1:])
    with reading("Octave text"):
        return dict(_variable(record, records) for record in records)


def _variable(record: str, following: Iterator[str]) -> tuple[str, Any]:
    """One record. The members of a cell or struct are records of their own, which follow it."""
    name, _, rest = record.partition("\n")
    fields = {key: value.strip() for key, value in _FIELD.findall(rest)}
    kind, body = fields.get("type", "").removeprefix("global "), _FIELD.sub("", rest)
    if kind in ("string", "sq_string", "null_string", "null_sq_string"):
        rows = [row.rstrip() for row in body.split("\n")[: int(fields.get("elements", 0))]]
        return name.strip(), rows if len(rows) > 1 else "".join(rows)
    words = body.split()
    if "ndims" in fields:
        ndims = int(fields["ndims"])
        shape, words = tuple(map(int, words[:ndims])), words[ndims:]
    else:
        shape = int(fields.get("rows", 1)), int(fields.get("columns", 1))
    # An anonymous function is followed by the variables it captured, and an object by its fields.
    count = int(np.prod(shape)) if kind == "cell" else int(fields.get("length", 0))
    members = [_variable(next(following), following) for _ in range(count)]
    value: Any
    if kind == "cell":
        value = [member for _, member in members]
    elif kind == "scalar struct":
        value = dict(members)
    else:
        value = _array(kind, shape, words, "F" if "ndims" in fields else "C", fields.get("nnz"))
    return name.strip(), value


def _array(kind: str, shape: tuple[int, ...], words: list[str], order: Any, nnz: Any) -> Any:
    if "complex" in kind:
        return Unreadable("is complex; only real numbers are supported")
    words = ["nan" if word == "NA" else word for word in words]
    if _NUMERIC.fullmatch(kind):
        return np.array(words, float).reshape(shape, order=order)
    if kind in ("diagonal matrix", "float diagonal matrix"):
        matrix = np.zeros(shape)
        np.fill_diagonal(matrix, np.array(words, float).reshape(min(shape)))
        return matrix
    if kind in ("sparse matrix", "sparse bool matrix"):
        from scipy.sparse import coo_array

        i, j, values = np.array(words, float).reshape(int(nnz), 3).T
        return coo_array((values, (i.astype(int) - 1, j.astype(int) - 1)), shape=shape)
    if kind in ("range", "double_range"):
        base, limit, step = map(float, words[-3:])
        # The limit may fall a rounding error short of the last element.
        count = np.floor((limit - base) / step * (1 + 1e-14)) + 1
        if count <= 10**6:
            return base + step * np.arange(count)[None]
    return Unreadable(f"is an Octave {kind}, which is not read from text; {_RESAVE}")
