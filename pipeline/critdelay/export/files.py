"""What a result can export, and to which files."""

from collections.abc import Callable
from dataclasses import asdict
from typing import Any

from critdelay.export.destination import check_destination, replacing
from critdelay.export.meshes import MESH_ENDINGS, write_mesh
from critdelay.export.records import write_json, write_mat
from critdelay.export.tables import write_csv
from critdelay.export.views import View, qualifications
from critdelay_solvers.errors import InputError, UndecidedError, warn
from critdelay_solvers.ray.answer import remarks_on

_WRITERS = {".csv": write_csv, ".json": write_json, ".mat": write_mat}
_CONTENTS = {1: ("intervals",), 2: ("curves", "regions"), 3: ("surfaces", "boundary")}
ENDINGS = (*_WRITERS, *MESH_ENDINGS)


def export(subject: Any, path: Any, what: str | None = None) -> None:
    """Write part of a result or a slice, in the format that the ending names."""
    target = check_destination(path, ENDINGS)
    names = _free_delays(subject)
    choices, ending = _CONTENTS[len(names)], target.suffix.lower()
    what = choices[0] if what is None else what
    if what not in choices:
        raise InputError(
            f"with the delays {', '.join(names)} there is no {what!r} to export; "
            f"choose {' or '.join(choices)}."
        )
    fitting = (*MESH_ENDINGS, ".json", ".mat") if len(names) == 3 else tuple(_WRITERS)
    if ending not in fitting:
        raise InputError(f"{target}: {ending} cannot hold {what}; use {', '.join(fitting)}.")
    doubts = qualifications(subject)
    if what == "intervals":
        if not subject.self_check.passed:
            raise UndecidedError(doubts[0])
        ray = subject.margin()
        doubts = list(dict.fromkeys([*doubts, *remarks_on(ray)]))
    shapes = _shapes(subject, what)
    if ending in MESH_ENDINGS and not shapes:
        raise InputError(f"the box holds no {what}; the result's report says why.")
    about = {
        "name": subject.system.name,
        "delay_names": list(names),
        "unit": subject.system.unit or "",
        "max_delay": subject.max_delay,
        "held": subject.held,
        "warnings": doubts,
    }
    with replacing(target) as draft:
        if ending in MESH_ENDINGS:
            write_mesh(shapes, draft)
        else:
            records = shapes if what == "intervals" else list(map(asdict, shapes))
            _WRITERS[ending](about, what, records, draft)
    # Tables and meshes have no place for them.
    warn(doubts)


def export_chart(
    about: dict[str, Any],
    records: Callable[[str], list[dict[str, Any]]],
    path: Any,
    what: str | None,
) -> None:
    """Write the `records` of a chart's curves or regions, each with its decay rate."""
    target, what = check_destination(path, _WRITERS), "curves" if what is None else what
    if what not in _CONTENTS[2]:
        raise InputError(f"a chart has no {what!r} to export; choose curves or regions.")
    renamed = [
        {"points" if key == "delays" else key: value for key, value in record.items()}
        for record in records(what)
    ]
    with replacing(target) as draft:
        _WRITERS[target.suffix.lower()](about, what, renamed, draft)
    warn(about["warnings"])


def _free_delays(subject: View) -> tuple[str, ...]:
    names = subject.delay_names
    if len(names) not in _CONTENTS:
        raise InputError(
            f"there is no file format for {len(names)} delays; hold all but one or two, "
            "with slice() or --hold."
        )
    return names


def _shapes(subject: Any, what: str) -> list[Any]:
    if what == "intervals":
        return [{"stable_from": lo, "stable_to": hi} for lo, hi in subject.stable_intervals()]
    if what == "boundary":
        boundary = subject.stable_boundary()
        return [] if boundary is None else [boundary]
    return getattr(subject, what)()
