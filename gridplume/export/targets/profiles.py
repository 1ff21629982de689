"""Mean vertical profiles by source or by sector, to stand in for fixed ones."""

import gzip
import re
from collections import defaultdict
from collections.abc import Iterator, Mapping
from itertools import groupby
from pathlib import Path

import numpy as np
import pandas as pd

from gridplume.constants import HOUR
from gridplume.errors import InputError, warn
from gridplume.export.emissions.layers import Layers, fixed_layers, met_layers, stored_tops
from gridplume.export.emissions.releases import Extent, Releases
from gridplume.export.emissions.sector_profiles import SectorLayers
from gridplume.export.inputs import Inputs
from gridplume.export.schedule import Hour
from gridplume.export.targets.csv import save_tables
from gridplume.export.writer import Output, Writer
from gridplume.io.output import Files
from gridplume.pipeline.burning import alive_in, burns_of
from gridplume.sources.temporal import solar_offsets
from gridplume.text import first_few

# Tops in metres, after the layers in which European inventories give their fixed profiles.
DEFAULT_TOPS = [20.0, 92.0, 184.0, 324.0, 522.0, 781.0, 1106.0]
# Sources are taken in blocks, with at most so many sums and so many plumes in a record.
BLOCK_VALUES = 2**21


class Profiles(Writer):
    """By source; or with sectors, by sector and pollutant in the form that emiproc reads."""

    def __init__(self, inputs: Inputs, files: Files) -> None:
        self._inputs, options, path = inputs, inputs.options, files.single("profiles.csv")
        self.outputs = [Output(path, inputs.records)]
        self._sectors: SectorLayers | None = None
        if not options.has_sectors:
            if options.by:
                warn("The setting 'by' does nothing without [sectors]: each row has its own hour.")
            _hours_ahead(inputs, releases := _plumes_of(inputs, np.arange(1)))
            _layers(inputs, releases)
            return
        if options.layers == "met":
            raise InputError(
                "A sector's profile needs layer tops in m. Drop --layers met, or give the tops, "
                "as in --layers 50,200,1000."
            )
        self._sectors = SectorLayers(inputs, stored_tops(inputs) or DEFAULT_TOPS)
        self._ahead = np.zeros(np.prod(inputs.met.grid.shape))
        if options.solar_time:
            if inputs.met.grid.longitude is None:
                raise InputError("The met has no longitudes, so no solar time. Drop --solar-time.")
            self._ahead = solar_offsets(np.asarray(inputs.grid.longitude, float).ravel())
        # For each file, the hour of the day that it is for.
        self._clocks: dict[Path, int | None] = {path: None}
        if options.by:
            self._split(path)

    def _split(self, path: Path) -> None:
        """emiproc's table has no column for time, so each month or hour gets a file."""
        by, groups = self._inputs.options.by, defaultdict(list)
        stem, dot, suffixes = path.name.partition(".")
        for hour in self._inputs.records:
            for clock in np.unique(self._clock(hour)).tolist() if "hour" in by else [None]:
                label = f"_month{_month(hour):02}" if "month" in by else ""
                label += "" if clock is None else f"_hour{clock:02}"
                own = path.with_name(stem + label + dot + suffixes)
                groups[own].append(hour)
                self._clocks[own] = clock
        self.outputs = [Output(*each) for each in sorted(groups.items())]

    def _clock(self, hour: Hour) -> np.ndarray:
        """The hour of the day in each of the met's cells."""
        return np.floor((hour.time - hour.day) / HOUR + self._ahead).astype(int) % 24

    def write(self, output: Output, path: Path, threads: int) -> None:
        if self._sectors is None:
            save_tables(output, path, _tables(self._inputs))
            return
        sums: dict[tuple[str, str], np.ndarray] = defaultdict(lambda: np.zeros(1))
        for hour in output.hours:
            clock = self._clocks[output.path]
            counts = np.ones(len(self._ahead)) if clock is None else self._clock(hour) == clock
            for group in self._sectors.at(hour):
                for name, rates in group.rates.items():
                    mass = np.einsum("lp,p->l", group.shares, rates * counts[group.cells])
                    sums[group.name, name] = sums[group.name, name] + mass
        text = _emiproc_table(sums, self._sectors.tops).encode()
        path.write_bytes(gzip.compress(text) if output.path.suffix.lower() == ".gz" else text)


def _emiproc_table(sums: Mapping[tuple[str, str], np.ndarray], tops: list[float]) -> str:
    """A row for each sector and pollutant with any mass. emiproc knows no quoting."""
    lines = [",".join(["Category", "Substance", *(f"{top:g}m" for top in tops)])]
    for names, mass in sums.items():
        if total := mass[:-1].sum():
            plain = (re.sub(r"^[=+@-]|[,;#\t\r\n]", "_", name) for name in names)
            lines.append(",".join([*plain, *map(str, mass[:-1] / total)]))
    if high := {name for (name, _), mass in sums.items() if mass[-1] > 0.01 * mass[:-1].sum()}:
        warn(
            f"Over 1 % of the mass of {first_few(sorted(high))} lies above {tops[-1]:g} m, and is "
            "put in the highest layer. To keep its height, give --layers higher tops."
        )
    return "\n".join(lines) + "\n"


def _tables(inputs: Inputs) -> Iterator[pd.DataFrame]:
    layers, names = _layers(inputs, _plumes_of(inputs, np.arange(1)))
    burns, cells = burns_of(inputs.store), int(np.prod(inputs.heights.shape[2:]))
    size = max(BLOCK_VALUES // max(24 * (layers.count + 2), cells), 1)
    missing = 0
    for month, group in groupby(sorted(inputs.records, key=_month), _month):
        hours = list(group)
        alive = alive_in(burns, np.array([hour.time for hour in hours]))
        for first in range(0, len(alive) or 1, size):  # with no fire, still the header
            block = alive[first : first + size]
            # For each source and hour of day: the layers' sums, the share folded, and the count.
            sums = np.zeros((layers.count + 2, len(block) * 24))
            own, made_for = burns.isel(source=block), block[:0]
            for hour in hours:
                if not len(burning := alive_in(own, np.array([hour.time]))):
                    continue
                if not np.array_equal(burning, made_for):
                    releases, made_for = _plumes_of(inputs, block[burning]), burning
                    over, ahead = layers.over(releases), _hours_ahead(inputs, releases)
                    rows = np.repeat(burning, cells)
                missing += _add(sums, rows, inputs.extent(releases, hour), over, hour, ahead)
            yield _table(sums, inputs.ids[block], month, names)
    if missing:
        warn(f"{missing:,} plumes are missing for want of met, and are left out of the means.")


def _layers(inputs: Inputs, releases: Releases) -> tuple[Layers, list[str]]:
    """The layers, and the names of their columns."""
    if inputs.options.layers == "met":
        layers = met_layers(inputs, releases)
        return layers, [f"layer {number + 1}" for number in range(layers.count)]
    tops = stored_tops(inputs) or DEFAULT_TOPS
    layers = fixed_layers(inputs, releases, tops)
    names = [f"{low:g}-{high:g} m" for low, high in zip([0, *tops], tops, strict=False)]
    return layers, names[: layers.count]


def _month(hour: Hour) -> int:
    return int(hour.text("%m"))


def _plumes_of(inputs: Inputs, sources: np.ndarray) -> Releases:
    if inputs.record.mode == "grid":
        shape = (len(sources), *inputs.heights.shape[2:])
        source, row, column = np.indices(shape, np.int32).reshape(3, -1)
        return Releases(sources[source], row, column)
    cells = (inputs.store.variables[f"cell_{name}"].load() for name in ("row", "column"))
    row, column = (each.values[sources] for each in cells)
    return Releases(sources, row.astype(int), column.astype(int))


def _hours_ahead(inputs: Inputs, releases: Releases) -> np.ndarray:
    """How far each plume's clock is ahead of UTC."""
    if not inputs.options.solar_time:
        return np.zeros(len(releases), np.float32)
    if "longitude" not in inputs.store.variables:
        raise InputError(
            f"{inputs.path} has no longitudes, and so no solar time. Drop --solar-time."
        )
    longitude = inputs.store.variables["longitude"]
    index = {"source": releases.source, "y": releases.row, "x": releases.column}
    return longitude.values[tuple(index[str(dim)] for dim in longitude.dims)] / 15


def _add(
    sums: np.ndarray,
    rows: np.ndarray,
    extent: Extent,
    layers: Layers,
    hour: Hour,
    ahead: np.ndarray,
) -> int:
    """Add one record's plumes, and return how many it lacks. `rows` has each one's source."""
    clock = (hour.time - hour.day) / np.timedelta64(1, "h")
    for part, fractions, above in layers.fractions(extent, hour):
        known = ~extent.missing[part]
        slots = (rows[part] * 24 + np.floor(clock + ahead[part]).astype(int) % 24)[known]
        for total, values in [*zip(sums, fractions, strict=False), (sums[-2], above)]:
            np.add.at(total, slots, values[known].astype(float))
        np.add.at(sums[-1], slots, 1.0)
    return int(extent.missing.sum())


def _table(sums: np.ndarray, ids: np.ndarray, month: int, names: list[str]) -> pd.DataFrame:
    slots = np.flatnonzero(sums[-1])
    counts = sums[-1, slots]
    columns = {"source": ids[slots // 24], "month": month, "hour": slots % 24}
    means = (sums[:-1, slots] / counts).astype(np.float32)
    columns |= dict(zip([*names, "folded"], means, strict=True))
    return pd.DataFrame(columns | {"plumes": counts.astype(int)})
