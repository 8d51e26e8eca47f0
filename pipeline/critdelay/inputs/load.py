"""From a path or an example's name to a system."""

import os
from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from critdelay.inputs.affine import Affine, affine, declared_parameters
from critdelay.inputs.document import from_document
from critdelay.inputs.examples import EXAMPLES, example
from critdelay.inputs.family import Family, check_parameters
from critdelay.inputs.files.documents import read_json, read_toml
from critdelay.inputs.files.matlab import read_mat
from critdelay.inputs.files.numerals import literal
from critdelay.inputs.files.numpy_files import read_npz
from critdelay.inputs.files.single_matrix import ENDINGS
from critdelay.inputs.forms import Form
from critdelay.inputs.place import within
from critdelay.inputs.spelling import suggestion
from critdelay.inputs.system import DelaySystem
from critdelay.inputs.workspace import from_folder, from_variables
from critdelay_solvers.errors import InputError

_DOCUMENTS = {".toml": read_toml, ".json": read_json}
_WORKSPACES = {".mat": read_mat, ".npz": read_npz}


def load_system(
    source: str | os.PathLike[str],
    *,
    gain: Any = None,
    parameters: Mapping[str, Any] | None = None,
) -> DelaySystem | Family:
    """The system in a .toml, .json, .mat or .npz file or a folder of matrices, or an example.

    `gain` closes a plant A, B, C, D by u(t) = -gain * y(t - h). `parameters` replaces the values
    of a file's parameters: a number fixes one, and a list gives it a range. The gain of a plant
    may be among them. If any parameter has a range, the result is a family, ready for `sweep`.
    """
    if not isinstance(source, str | os.PathLike) or not os.fspath(source):
        raise InputError(f"the source is {source!r:.40}; give a path or an example's name.")
    overrides = {} if parameters is None else parameters
    check_parameters(overrides)
    path = Path(os.path.expanduser(source))  # noqa: PTH111  (Path.expanduser raises on "~x.toml")
    with within(path):
        try:
            if path.exists():
                return _from_file(path, gain, overrides)
        except OSError as error:
            place = "" if error.filename in (None, str(path)) else f"{error.filename}: "
            raise InputError(f"{place}{error.strerror or error}; check the path.") from error
    if str(source).partition(":")[0] not in EXAMPLES:
        raise InputError(
            f"{path}: there is no such file or example{suggestion(str(source), EXAMPLES)}; "
            "check the path, or see 'critdelay examples'."
        )
    if gain is not None or overrides:
        raise InputError(f"the example {source} has no gain or parameters; leave them out.")
    return example(str(source))


def _from_file(path: Path, gain: Any, overrides: Mapping[str, Any]) -> DelaySystem | Family:
    values, form = _contents(path, closing=gain is not None)
    values.setdefault("name", path.resolve().name if path.is_dir() else path.stem)
    given = declared_parameters(values.pop("parameters", {}), values)
    if gain is not None:
        with within("gain"):
            values["gain"] = literal(gain) if isinstance(gain, str) else gain
        given = {name: value for name, value in given.items() if _is_used(name, values)}
    elif "gain" in overrides and "gain" not in given and "B" in values:
        values["gain"], given["gain"] = affine({"gain": 1}, "gain"), None
    for name in overrides:
        if name not in given:
            known = f"its parameters are {', '.join(given)}" if given else "it declares none"
            raise InputError(f"there is no parameter {name!r}{suggestion(name, given)}; {known}.")
    given |= overrides
    axes = check_parameters(given)
    fixed = {name: axes.pop(name).item() for name in given if np.ndim(given[name]) == 0}
    build = partial(_build, form, values, **fixed)
    return Family(build, axes) if axes else build()


def _contents(path: Path, closing: bool) -> tuple[dict[str, Any], Form]:
    ending = path.suffix.lower()
    if path.is_dir():
        if (path / "zarr.json").exists():
            raise InputError("this is a store of results, not a system; see 'critdelay report'.")
        return from_folder(path, closing)
    if ending in _DOCUMENTS:
        return from_document(_DOCUMENTS[ending](path), path.parent, closing)
    if ending in _WORKSPACES:
        return from_variables(path, _WORKSPACES[ending](path), closing)
    if ending and ending in ENDINGS:
        raise InputError(
            f"a {ending} file holds one matrix; give the folder of A0{ending} and the rest."
        )
    raise InputError(
        f"the ending {ending!r} names no known format; "
        "give a .toml, .json, .mat or .npz file, or a folder of matrices."
    )


def _is_used(name: str, values: dict[str, Any]) -> bool:
    return any(isinstance(value, Affine) and name in value.terms for value in values.values())


def _build(form: Form, values: dict[str, Any], /, **parameters: float) -> DelaySystem:
    return form.build(
        {key: v.at(parameters) if isinstance(v, Affine) else v for key, v in values.items()}
    )
