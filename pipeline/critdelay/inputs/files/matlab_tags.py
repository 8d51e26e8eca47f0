"""Check the type tags in a MAT-file of version 5 to 7, on which scipy would crash the process."""

import struct
import zlib

_HEADER = 128
_MATRIX, _COMPRESSED = 14, 15
_NUMERIC_TYPES = {1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16, 17, 18}
_CHARACTERS, _SPARSE, _LAST_NUMERIC_CLASS, _OPAQUE = 4, 5, 15, 17
_COMPLEX = 0x800


def check_tags(content: bytes) -> None:
    """Raise ValueError if an array's shape or the type of its entries is impossible."""
    # Version 4 has a zero among its first four bytes, and no tags.
    if b"\0" in content[:4]:
        return
    order, at = "<" if content[_HEADER - 2 : _HEADER] == b"IM" else ">", _HEADER
    while at + 8 <= len(content):
        kind, size = struct.unpack_from(f"{order}II", content, at)
        if kind == _COMPRESSED:
            _element(zlib.decompressobj().decompress(content[at + 8 : at + 8 + size]), order, 0)
        else:
            _element(content, order, at)
        at += 8 + size


def _element(content: bytes, order: str, at: int) -> int:
    """Check one element, and return where the next begins."""
    kind, start, end = _tag(content, order, at)
    if kind != _MATRIX or start == end:
        return end
    (flags,) = struct.unpack_from(f"{order}I", content, start + 8)
    array_class, at = flags & 0xFF, start + 16
    if array_class != _OPAQUE:
        packed, size, *shape = struct.unpack_from(f"{order}4I", content, at)
        if packed >> 16 or size < 8:
            raise ValueError("an array has fewer than two dimensions")
        # scipy allocates a cell or struct array before it reads the members.
        if array_class < _CHARACTERS and shape[0] * shape[1] > len(content):
            raise ValueError(f"an array of {shape[0]} x {shape[1]} members cannot fit in it")
    if not _CHARACTERS <= array_class <= _LAST_NUMERIC_CLASS:
        while at + 8 <= min(end, len(content)):
            at = _element(content, order, at)
        return at
    # The dimensions, the name, a sparse array's indices, and the real and imaginary parts.
    for _ in range(3 + 2 * (array_class == _SPARSE) + bool(flags & _COMPLEX)):
        kind, _, at = _tag(content, order, at)
        if kind not in _NUMERIC_TYPES:
            raise ValueError(f"an array has the unknown data type {kind}")
    return at


def _tag(content: bytes, order: str, at: int) -> tuple[int, int, int]:
    """The type, and where the data start and end. Up to four bytes are packed into the tag."""
    kind, size = struct.unpack_from(f"{order}II", content, at)
    if kind >> 16:
        return kind & 0xFFFF, at + 8, at + 8
    return kind, at + 8, at + 8 + size + -size % 8
