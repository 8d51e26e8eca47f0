"""The contents of a TOML or JSON file. It is written for critdelay, so every key must count."""

from pathlib import Path
from typing import Any

from critdelay.inputs.affine import affine
from critdelay.inputs.files.numerals import is_literal, literal, number
from critdelay.inputs.files.single_matrix import read_matrix
from critdelay.inputs.forms import Form, choose_form
from critdelay.inputs.keys import KNOWN, by_key, canonical, check_not_a_delay, is_matrix
from critdelay.inputs.place import within
from critdelay.inputs.spelling import suggestion
from critdelay_solvers.errors import InputError


def from_document(
    table: dict[str, Any], folder: Path, closing: bool
) -> tuple[dict[str, Any], Form]:
    """The values by canonical key, and their form. File names are relative to `folder`."""
    for name, value in table.items():
        if canonical(name) is None:
            nested = isinstance(value, dict) and any(map(canonical, value))
            remedy = "move its keys to the top level" if nested else "correct or remove it"
            raise InputError(f"the key {name!r} is unknown{suggestion(name, KNOWN)}; {remedy}.")
    names = by_key(table)
    form = choose_form(names, list(table), closing)
    if stray := [name for key, name in names.items() if key not in (*form.keys, "parameters")]:
        used = ", ".join(names[key] for key in form.keys if is_matrix(key))
        raise InputError(f"the key {stray[0]!r} has no meaning beside {used}; remove it.")
    return {key: _value(table[name], key, name, folder) for key, name in names.items()}, form


def _value(value: Any, key: str, name: str, folder: Path) -> Any:
    if value is None:
        raise InputError(f"{name} is null; give it a value, or remove the key.")
    if not is_matrix(key):
        return _numerals(value) if key == "parameters" else value
    if isinstance(value, dict):
        terms = {p: _matrix(term, key, f"{name}.{p}", folder) for p, term in value.items()}
        found = affine(terms, name)
        check_not_a_delay(name, next(iter(found.terms.values())))
        return found
    if isinstance(value, list) and key in ("A", "H"):
        return [_matrix(item, key, name, folder) for item in value]
    matrix = _matrix(value, key, name, folder)
    check_not_a_delay(name, matrix)
    return matrix


def _matrix(value: Any, key: str, label: str, folder: Path) -> Any:
    if not isinstance(value, str):
        return _numerals(value)
    with within(label):
        if is_literal(value):
            return literal(value)
        return read_matrix(folder / value.strip().replace("\\", "/"), key)


def _numerals(value: Any, depth: int = 3) -> Any:
    """The value with quoted numbers, as some exporters write them, turned into numbers."""
    if isinstance(value, list) and depth:
        return [_numerals(item, depth - 1) for item in value]
    if isinstance(value, dict) and depth:
        return {name: _numerals(item, depth - 1) for name, item in value.items()}
    return parsed if isinstance(value, str) and (parsed := number(value)) is not None else value
