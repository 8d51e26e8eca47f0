"""From a path or an example's name to a system."""

import json
import os
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from critdelay.inputs.examples import EXAMPLES, example
from critdelay.inputs.family import Family
from critdelay.inputs.place import within
from critdelay.inputs.system import DelaySystem
from critdelay_solvers.errors import InputError


def load_system(
    source: str | os.PathLike[str],
    *,
    gain: Any = None,
    parameters: Mapping[str, Any] | None = None,
) -> DelaySystem | Family:
    """The system in a TOML or JSON file, or the built-in example of that name."""
    path = Path(source)
    if not path.exists():
        if str(source).partition(":")[0] in EXAMPLES:
            return example(str(source))
        raise InputError(f"{path}: no such file or example; see 'critdelay examples'.")
    with within(path):
        keys = (json if path.suffix == ".json" else tomllib).loads(path.read_text())
        m = sum(key.startswith("A") for key in keys) - 1
        return DelaySystem(
            [keys[f"A{k}"] for k in range(m + 1)],
            [keys[f"H{k}"] for k in range(1, m + 1)] if "H1" in keys else None,
            name=keys.get("name", path.stem),
        )
