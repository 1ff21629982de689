"""Put an hour's emissions on a model's grid: the plumes once, then one species at a time."""

from collections.abc import Collection, Iterator, Sequence
from copy import copy
from dataclasses import dataclass, replace
from functools import partial
from itertools import groupby
from pathlib import Path
from typing import Protocol, Self

import numpy as np
from scipy import sparse

from gridplume.export.emissions.allocation import Plumes
from gridplume.export.emissions.balance import Account, Balance, Ledger
from gridplume.export.emissions.layers import Layers, Shares
from gridplume.export.emissions.releases import Rates
from gridplume.export.schedule import Hour
from gridplume.io.netcdf_records import Records, fill_records


@dataclass(frozen=True)
class Placement:
    """Releases add up in sites, and sites are the output's `cells` or are shared among them."""

    shape: tuple[int, int]
    site_of: np.ndarray
    cells: np.ndarray
    # (cell, site)
    sharing: sparse.csr_array | None = None

    @classmethod
    def in_cells(cls, shape: tuple[int, int], rows: np.ndarray, columns: np.ndarray) -> Self:
        """Each release in one cell. Those beyond the grid's edges get the site -1."""
        inside = (rows >= 0) & (rows < shape[0]) & (columns >= 0) & (columns < shape[1])
        site_of = np.full(len(rows), -1)
        cells, site_of[inside] = np.unique((rows * shape[1] + columns)[inside], return_inverse=True)
        return cls(shape, site_of, cells)

    @property
    def sites(self) -> int:
        return len(self.cells) if self.sharing is None else self.sharing.shape[1]

    def spread(self, shares: Shares) -> tuple[np.ndarray, np.ndarray, sparse.coo_array]:
        """The layers and cells that the releases reach, and their shares as (those, release)."""
        layer, release, share = shares[:3]
        site, layers = self.site_of.take(release), int(layer.max()) + 1
        slot, width = layer * np.int64(self.sites) + site, len(self.site_of)
        if not (inside := site >= 0).all():
            slot, release, share = slot[inside], release[inside], share[inside]
        if self.sharing is not None:
            by_site = sparse.csr_array((share, (slot, release)), (layers * self.sites, width))
            by_cell = (sparse.block_diag([self.sharing] * layers, "csr") @ by_site).tocoo()
            slot, release, share = by_cell.row, by_cell.col, by_cell.data
        is_reached = np.zeros((layers, len(self.cells)), bool)
        is_reached.reshape(-1)[slot] = True
        row = np.cumsum(is_reached, dtype=np.int32).take(slot) - 1
        cells = [self.cells[each] for each in is_reached]
        layer = np.repeat(np.arange(layers), list(map(len, cells)))
        matrix = sparse.coo_array((share.astype(float), (row, release)), (len(layer), width))
        return layer, np.concatenate(cells), matrix


class Base(Protocol):
    """Values that a file holds besides the export's own. They are not in the balance."""

    @property
    def names(self) -> Collection[str]: ...

    def added_to(self, slab: np.ndarray, time: np.datetime64, name: str) -> np.ndarray: ...


class Slabs:
    """Writes records of (layer, y, x).

    A file's value is a species' rate times its `scale`, over the cell's `area` if there is one.
    """

    def __init__(
        self,
        plumes: Plumes,
        layers: Layers,
        placement: Placement,
        names: Sequence[str],
        scales: Sequence[float] | None = None,
        area: np.ndarray | None = None,
        base: Base | None = None,
    ) -> None:
        self._base = base
        self._plumes, self._layers, self._placement, self._names = plumes, layers, placement, names
        self._scales = scales or [1.0] * len(names)
        self._area = (np.ones(placement.shape) if area is None else area).astype(float).ravel()

    @property
    def record_size(self) -> int:
        return len(self._names) * self._layers.count * len(self._area)

    def fill(
        self, path: Path, hours: list[Hour], threads: int, seconds: float, *, closed: bool = False
    ) -> Balance:
        """Write a record of so many `seconds` for each of the hours, into a file that is defined.

        The last record of a `closed` file only ends it, and is checked but not counted.
        """
        account = Account(self._plumes.speciation)
        booked = fill_records(path, len(hours), self._makers(hours), threads)
        for record, (hour, entry) in enumerate(zip(hours, booked, strict=True)):
            account.add(hour, *entry, 0 if closed and record == len(hours) - 1 else seconds)
        return account.balance()

    def _makers(self, hours: list[Hour]) -> Iterator[partial[tuple[Ledger, np.ndarray]]]:
        for _, group in groupby(hours, lambda hour: hour.day):
            slabs = self._during(day := list(group))
            yield from (partial(slabs._write, hour, slabs._plumes.rates(hour)) for hour in day)

    def _during(self, hours: list[Hour]) -> Self:
        plumes, chosen = self._plumes.during(hours)
        if plumes is self._plumes:
            return self
        other, place = copy(self), self._placement
        other._plumes, other._layers = plumes, self._layers.over(plumes.releases)
        other._placement = replace(place, site_of=place.site_of[chosen])
        return other

    def _write(
        self, hour: Hour, rates: Rates, file: Records, record: int
    ) -> tuple[Ledger, np.ndarray]:
        place, base, extent = self._placement, self._base, self._plumes.emissions.extent(hour)
        shares = self._layers.spread(extent, hour)
        ledger = self._plumes.ledger(rates, place.site_of >= 0, shares.folded, extent.missing)
        layer, cell, matrix = place.spread(shares)
        slots, area = layer * len(self._area) + cell, self._area.take(cell)
        matrix.data /= area.take(matrix.row)
        # Every species fills the same slots, so the rest stays zero.
        slab = np.zeros((layer.max(initial=0) + 1, *place.shape), file.dtype)
        flat, written = slab.reshape(-1), np.zeros(len(self._names))
        for index, (name, scale) in enumerate(zip(self._names, self._scales, strict=True)):
            released, factor = self._plumes.rates_of(index, rates)
            values = np.reshape(matrix @ (released * (factor * scale)), -1).astype(np.float32)
            flat[slots] = values.astype(file.dtype, copy=False)
            file.put(record, name, base.added_to(slab, hour.time, name) if base else slab)
            written[index] = np.einsum("i,i", values, area) / scale
        if base:
            for name in (each for each in base.names if each not in self._names):
                file.put(record, name, base.added_to(np.zeros_like(slab[:1]), hour.time, name))
        return ledger, written
