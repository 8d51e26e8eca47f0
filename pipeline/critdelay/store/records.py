"""A family's answers: each member's record, and the main figures as arrays over the parameters.

A batch of members is one chunk of every array in `analysis/answers`. Its records are written after
those chunks, to `analysis/batches/BATCH`, and only they are ever read back as an answer.
"""

import json
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np

from critdelay.store.answers import NORMS
from critdelay.store.encoding import DOCUMENT, Array, chunk_key, encode, group_document, to_json
from critdelay.store.groups import read_attributes, read_group, write_group
from critdelay.store.members import Members
from critdelay.store.provenance import made_for
from critdelay.store.remote import REQUESTS_AT_ONCE
from critdelay.store.root import ANALYSIS, ANSWERS, list_analysis
from critdelay.store.systems import parameters_in
from critdelay_solvers.errors import CritdelayError

Record = dict[str, Any]
"""Plain data on one member. Its `figures` has a value for each of `FIGURES`, and with the key
`obstacle` it holds no answer."""

VERDICTS = (
    "unfinished",
    "undecided",
    "not strongly stable",
    "unstable for all delays",
    "unstable without delay",
    "marginal without delay",
    "stable without delay",
    "stable for all delays",
)
FIGURES = {
    "verdict": ("int8", 0, "see flag_meanings"),
    "delay_margin": ("float64", np.nan, "stable while all delays are equal and below this"),
    "stability_radius": ("float64", np.nan, "distance to the nearest critical delays found"),
    "proved_radius": ("float64", np.nan, "stability is proved within this distance of h = 0"),
    "stable_share": ("float64", np.nan, "of the member's box of delays"),
    "doubts": ("int32", -1, "number of reasons to distrust the answer; the report gives them"),
    "assumptions": ("int32", -1, "number of things that the proofs assume; the report gives them"),
}
"""The type, the value while unknown, and the meaning of each array."""
_BY_NORM = "stability_radius", "proved_radius"
_AT_ONCE = 1024  # documents that are fetched together
_TABLE, _BATCHES = f"{ANALYSIS}/{ANSWERS}", f"{ANALYSIS}/batches"


def answer_bytes(m: int) -> float:
    """Roughly what one system's stored answer takes; a mesh is most of it."""
    return {1: 2e3, 2: 5e4, 3: 5e5}.get(m, 1e4)


def prepare_table(members: Members) -> None:
    """Describe the arrays, and empty them if they were filled for another box or by other code."""
    files, request = members.files, made_for(members.manifest.settings)
    (found,) = read_attributes(files, [_TABLE])
    if found and found.get("made_for") != request:
        # Where nothing may be deleted, each batch still replaces its own chunks.
        with suppress(CritdelayError):
            files.remove(_TABLE)
    axes = parameters_in(members.header) | {_free(members, "norm"): np.array(NORMS, float)}
    arrays = _arrays(members) | {name: Array.whole([name], axis) for name, axis in axes.items()}
    wanted = {
        **{f"{_TABLE}/{name}/{DOCUMENT}": to_json(a.document()) for name, a in arrays.items()},
        **{chunk_key(f"{_TABLE}/{name}", [0]): encode(axis) for name, axis in axes.items()},
        f"{_TABLE}/{DOCUMENT}": group_document({"made_for": request}, arrays),
        f"{_BATCHES}/{DOCUMENT}": group_document({}, {}),
    }
    _put_changed(members, wanted)
    list_analysis(files, members.manifest)


def save_records(members: Members, batch: int, records: Sequence[Record]) -> None:
    """Keep the answers of a batch, in the order of its members."""
    members.files.put(_chunks(members, batch, records))
    arrays = {"records": ("byte", np.frombuffer(to_json(records), np.uint8))}
    attrs = {
        "made_for": _requests(members, [batch])[0],
        "answered": sum("obstacle" not in record for record in records),
    }
    write_group(members.files, f"{_BATCHES}/{batch}", _owner(members, batch), arrays, attrs)


def load_records(members: Members, batch: int) -> list[Record] | None:
    """A batch's answers, unless they are damaged, or for other systems, another box or code."""
    found = read_group(members.files, f"{_BATCHES}/{batch}", _owner(members, batch))
    if found is None or found[1]["made_for"] != _requests(members, [batch])[0]:
        return None
    return json.loads(found[0]["records"].tobytes())


def load_many(members: Members, batches: Sequence[int]) -> Iterator[list[Record] | None]:
    """`load_records` of each batch. A few are fetched at once, since a server takes its time."""
    with ThreadPoolExecutor(REQUESTS_AT_ONCE) as pool:
        for start in range(0, len(batches), REQUESTS_AT_ONCE):
            yield from pool.map(
                partial(load_records, members), batches[start : start + REQUESTS_AT_ONCE]
            )


def mend_table(members: Members, batch: int, records: Sequence[Record]) -> None:
    """Write whichever of a batch's chunks do not agree with its records."""
    _put_changed(members, _chunks(members, batch, records))


def answered(members: Members, batches: Sequence[int]) -> np.ndarray:
    """For each batch, how many of its members have an answer. Damage goes unnoticed."""
    listed = set(members.files.names(_BATCHES))
    positions = [j for j, batch in enumerate(batches) if str(batch) in listed]
    counts = np.zeros(len(batches), int)
    for start in range(0, len(positions), _AT_ONCE):
        some = positions[start : start + _AT_ONCE]
        found = read_attributes(members.files, [f"{_BATCHES}/{batches[j]}" for j in some])
        requests = _requests(members, [batches[j] for j in some])
        for j, attrs, request in zip(some, found, requests, strict=True):
            counts[j] = attrs.get("answered", 0) if attrs.get("made_for") == request else 0
    return counts


def _arrays(members: Members) -> dict[str, Array]:
    manifest, arrays = members.manifest, {}
    for name, (dtype, fill, meaning) in FIGURES.items():
        dims, shape, chunk = (
            tuple(manifest.parameters),
            manifest.batches.grid,
            manifest.batches.chunk,
        )
        if name in _BY_NORM:
            dims, shape, chunk = (
                (*dims, _free(members, "norm")),
                (*shape, len(NORMS)),
                (*chunk, len(NORMS)),
            )
        attrs: dict[str, Any] = {"description": meaning}
        if name == "verdict":
            meanings = " ".join(verdict.replace(" ", "_") for verdict in VERDICTS)
            attrs |= {"flag_values": list(range(len(VERDICTS))), "flag_meanings": meanings}
        arrays[_free(members, name)] = Array(dims, shape, chunk, dtype, fill, attrs)
    return arrays


def _chunks(members: Members, batch: int, records: Sequence[Record]) -> dict[str, bytes]:
    batches = members.manifest.batches
    position = [int(at) for at in np.unravel_index(batch, batches.tiling)]
    chunks = {}
    for name, (dtype, fill, _) in FIGURES.items():
        by_norm = name in _BY_NORM
        values = np.full((np.prod(batches.chunk), len(NORMS) if by_norm else 1), fill, dtype)
        for row, record in zip(values, records, strict=False):
            figure = record["figures"].get(name, fill)
            row[:] = VERDICTS.index(figure) if name == "verdict" else figure
        key = chunk_key(f"{_TABLE}/{_free(members, name)}", [*position, 0] if by_norm else position)
        chunks[key] = encode(values)
    return chunks


def _free(members: Members, name: str) -> str:
    """The name, with underscores after it if a parameter has taken it."""
    taken = {parameter.lower() for parameter in members.manifest.parameters}
    while name in taken:
        name += "_"
    return name


def _put_changed(members: Members, wanted: dict[str, bytes]) -> None:
    found = dict(zip(wanted, members.files.get(list(wanted)), strict=True))
    members.files.put({key: content for key, content in wanted.items() if content != found[key]})


def _requests(members: Members, batches: Sequence[int]) -> list[str]:
    return [made_for(members.manifest.settings, digest) for digest in members.digests(batches)]


def _owner(members: Members, batch: int) -> str:
    return f"{members.manifest.identity}:{batch}"
