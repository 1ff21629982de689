"""Cut a message down to what its wanted values depend on, before ecCodes opens it.

ecCodes takes several times as long to open a whole GRIB 2 message, and unpacks every value to give
any. Simple packing in whole bytes, which is ERA5's, lets the wanted cells be taken out beforehand.
"""

from collections.abc import Callable
from typing import BinaryIO, NamedTuple

import numpy as np

from gridplume.io.grib.sections import NO_BITMAP, description_length, fields_of, join, read_at

# From all of a field's values, packed or not, to the wanted ones.
Choose = Callable[[np.ndarray], np.ndarray]
_SIMPLE_PACKING = 0
# With complex (with and without differencing) and CCSDS packing, it needs no grid to unpack.
_SELF_CONTAINED_PACKINGS = (_SIMPLE_PACKING, 2, 3, 42)
# From this length on, GRIB 1 may count its bytes in another way.
_LARGE_GRIB_1 = 2**23


class Trimmed(NamedTuple):
    message: bytes
    # That of the chosen values, where the message holds just those.
    shape: tuple[int, ...] | None = None


def trimmed(stream: BinaryIO, place: tuple[int, int, int], cells: int, choose: Choose) -> Trimmed:
    """Of the field at a message's offset, length and field number, whose grid has so many cells."""
    offset, length, number = place
    start = read_at(stream, offset, 8)
    if start[7] == 1:
        at = description_length(stream, offset)
        return _edition_1(read_at(stream, offset, length), at, cells, choose)
    spans = list(fields_of(stream, offset, length))[number]
    identity, grid, packing, bitmap, data = (read_at(stream, *spans[n]) for n in (1, 3, 5, 6, 7))
    template = int.from_bytes(packing[9:11])
    if bitmap != NO_BITMAP or template not in _SELF_CONTAINED_PACKINGS:
        return Trimmed(join(start, identity, grid, packing, bitmap, data))
    shape = None
    if template == _SIMPLE_PACKING and int.from_bytes(packing[5:9]) == cells:
        chosen = _chosen(memoryview(data)[5:], int.from_bytes(packing[19:20]), cells, choose)
        if chosen is not None:
            packing, shape = packing[:5] + chosen.size.to_bytes(4) + packing[9:], chosen.shape
            data = (5 + chosen.nbytes).to_bytes(4) + data[4:5] + chosen.tobytes()
    return Trimmed(join(start, identity, packing, bitmap, data), shape)


def _edition_1(message: bytes, at: int, cells: int, choose: Choose) -> Trimmed:
    """`at` is where its bitmap or data begin."""
    has_bitmap = message[15] & 64
    head, packed = message[at : at + 11], memoryview(message)[at + 11 : -4]
    if has_bitmap or len(message) >= _LARGE_GRIB_1 or int.from_bytes(head[:3]) != 11 + len(packed):
        return Trimmed(message)
    (other_packing, unused_bits), bits = divmod(head[3], 16), head[10]
    if other_packing or 8 * len(packed) - unused_bits != bits * cells:
        return Trimmed(message)
    if (chosen := _chosen(packed, bits, cells, choose)) is None:
        return Trimmed(message)
    size = 11 + chosen.nbytes
    before = [b"GRIB", (at + size + 4).to_bytes(3), message[7:at]]
    data = [size.to_bytes(3), b"\0", head[4:], chosen.tobytes()]
    return Trimmed(b"".join([*before, *data, b"7777"]), chosen.shape)


def _chosen(packed: memoryview, bits: int, cells: int, choose: Choose) -> np.ndarray | None:
    """The wanted values, still packed, if each has its own bytes and they are not all of them."""
    width, odd_bits = divmod(bits, 8)
    if odd_bits or not 0 < width * cells <= len(packed):
        return None
    chosen = choose(np.frombuffer(packed, f"V{width}", cells))
    return chosen if 0 < chosen.size < cells else None
