"""The sections of a GRIB message: finding them, and joining some of GRIB 2's into a new one."""

import struct
from collections.abc import Iterator
from typing import BinaryIO

# Sections 6 and 7 with nothing in them.
NO_BITMAP, NO_DATA = b"\0\0\0\6\6\xff", b"\0\0\0\5\7"


def fields_of(stream: BinaryIO, offset: int, length: int) -> Iterator[dict[int, tuple[int, int]]]:
    """Where the sections of each field of a GRIB 2 message lie. NCEP puts u and v in one."""
    sections: dict[int, tuple[int, int]] = {}
    place, bitmap = offset + 16, None
    while place < offset + length - 4:
        stream.seek(place)
        size, number, flag = struct.unpack(">IBB", stream.read(6))
        fits = 1 <= number <= 7 and 5 <= size <= offset + length - 4 - place
        if not fits or (number == 7 and not sections.keys() >= {1, 3, 4, 5, 6}):
            raise ValueError(f"the GRIB message at byte {offset:,} is damaged")
        sections[number] = (place, size)
        if number == 6 and flag == 0:
            bitmap = sections[6]
        elif number == 6 and flag == 254 and bitmap:  # "As in the field before."
            sections[6] = bitmap
        elif number == 7:
            yield dict(sorted(sections.items()))
        place += size


def description_length(stream: BinaryIO, offset: int) -> int:
    """The bytes of a GRIB 1 message before its bitmap or data: its start, product and any grid."""
    start = read_at(stream, offset, 16)
    length, has_grid = 8 + int.from_bytes(start[8:11]), start[15] & 128
    return length + (int.from_bytes(read_at(stream, offset + length, 3)) if has_grid else 0)


def read_at(stream: BinaryIO, offset: int, length: int) -> bytes:
    stream.seek(offset)
    return stream.read(length)


def join(start: bytes, *sections: bytes) -> bytes:
    return b"".join(
        [start[:8], struct.pack(">Q", 20 + sum(map(len, sections))), *sections, b"7777"]
    )
