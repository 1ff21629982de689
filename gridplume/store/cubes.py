"""Turn arrays into the files of a zarr array.

zarr itself describes and reads the arrays. Their files are put together here, because zarr funnels
every write through one event loop, and does not wait for the disk.
"""

import itertools
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import google_crc32c
import numpy as np
from numcodecs import BitRound, Blosc

from gridplume.store.blocks import cut

_ABSENT = 2**64 - 1


@dataclass(frozen=True)
class Scattered:
    """An array that is missing but for some places along one axis. Empty chunks are not written."""

    values: np.ndarray
    axis: int
    # Rising.
    places: np.ndarray
    length: int
    fill_value: Any

    @property
    def shape(self) -> tuple[int, ...]:
        return (*self.values.shape[: self.axis], self.length, *self.values.shape[self.axis + 1 :])

    def __getitem__(self, region: tuple[slice, ...]) -> Self:
        span = region[self.axis]
        own = slice(*np.searchsorted(self.places, [span.start, span.stop]))
        values = self.values[*region[: self.axis], own, *region[self.axis + 1 :]]
        return replace(
            self, values=values, places=self.places[own] - span.start, length=span.stop - span.start
        )

    def __array__(self, dtype: Any = None, copy: Any = None) -> np.ndarray:
        whole = np.full(self.shape, self.fill_value, self.values.dtype)
        whole.swapaxes(0, self.axis)[self.places] = self.values.swapaxes(0, self.axis)
        return whole


@dataclass(frozen=True)
class Cube:
    """One array of the store that grows with time."""

    name: str
    dims: tuple[str, ...]
    dtype: np.dtype
    fill_value: Any
    chunk: tuple[int, ...]
    shard: tuple[int, ...] | None
    zarr_format: int
    keep_bits: int | None = None

    @property
    def file_shape(self) -> tuple[int, ...]:
        return self.shard or self.chunk

    @property
    def codec(self) -> Blosc:
        """The choice is explained in docs/store.md."""
        has_idle_bits = self.dtype.itemsize == 1 or self.keep_bits is not None
        shuffle = Blosc.BITSHUFFLE if has_idle_bits else Blosc.SHUFFLE
        return Blosc("lz4", clevel=1, shuffle=shuffle)

    def files(
        self, values: np.ndarray | Scattered, origin: Mapping[str, int]
    ) -> Iterator[tuple[str, list[bytes]]]:
        """Keys and contents for `values`, whose first element is the first of a file."""
        corner = [origin.get(dim, 0) for dim in self.dims]
        for region in self._tiles(values, self.file_shape):
            index = [
                str((start + part.start) // length)
                for start, part, length in zip(corner, region, self.file_shape, strict=True)
            ]
            key = f"{self.name}/{'c.' if self.zarr_format == 3 else ''}{'.'.join(index)}"
            part = values[region]
            yield key, self._shard(part) if self.shard else [self._chunk(np.asarray(part))]

    @staticmethod
    def _tiles(values: np.ndarray | Scattered, tile: Sequence[int]) -> Iterator[tuple[slice, ...]]:
        """Those that hold some of the values."""
        cuts = [cut(0, size, n) for size, n in zip(values.shape, tile, strict=True)]
        if isinstance(values, Scattered):
            axis = values.axis
            cuts[axis] = [cuts[axis][at] for at in np.unique(values.places // tile[axis])]
        return itertools.product(*cuts)

    def _chunk(self, values: np.ndarray) -> bytes:
        if values.shape != self.chunk:
            # Padded with the missing value, which is what later times read as until written.
            padded = np.full(self.chunk, self.fill_value, self.dtype)
            padded[tuple(map(slice, values.shape))] = values
            values = padded
        values = np.ascontiguousarray(values, self.dtype)
        if self.keep_bits is not None:
            rounded = BitRound(self.keep_bits).encode(values).view(self.dtype)
            # Rounding the bits of a NaN can carry into its sign and make a zero of it.
            values = np.where(np.isnan(values), values, rounded)
        return self.codec.encode(values)

    def _shard(self, values: np.ndarray | Scattered) -> list[bytes]:
        """zarr's `sharding_indexed`: the chunks, a table of (offset, length), and its CRC-32C."""
        counts = [whole // part for whole, part in zip(self.file_shape, self.chunk, strict=True)]
        table = np.full((*counts, 2), _ABSENT, "<u8")
        pieces, offset = [], 0
        for region in self._tiles(values, self.chunk):
            pieces.append(self._chunk(np.asarray(values[region])))
            place = tuple(span.start // n for span, n in zip(region, self.chunk, strict=True))
            table[place] = offset, len(pieces[-1])
            offset += len(pieces[-1])
        index = table.tobytes()
        return [*pieces, index, google_crc32c.value(index).to_bytes(4, "little")]
