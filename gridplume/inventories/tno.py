"""CAMS-REG as TNO gives it out: a list of area and point sources, in NetCDF or CSV."""

import re
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from gridplume.errors import InputError, warn
from gridplume.inventories.values import read_numbers, read_texts
from gridplume.io.containers import Container, File, Variable
from gridplume.tables.reader import read_table

CATEGORY, CATEGORY_INDEX = "category", "emission_category_index"
_COLUMNS = {
    "longitude": ("lon_rounded", "lon"),
    "latitude": ("lat_rounded", "lat"),
    "category": ("gnfr_sector", "gnfr"),
    "type": ("sourcetype",),
}
# Degrees of longitude and latitude: CAMS-REG's cells, TNO-MACC's, and those of the 1 km version.
_CELL_SIZES = ((0.1, 0.05), (1 / 8, 1 / 16), (1 / 60, 1 / 120))
# Each sector and pollutant comes back to the same few files, which take long to read.
_FILES_HELD = 4


class Sources(NamedTuple):
    """One entry for each source. `cell` is -1 for a point."""

    category: np.ndarray
    cell: np.ndarray
    longitude: np.ndarray
    latitude: np.ndarray
    amounts: dict[str, np.ndarray]


class SourceList(Container):
    """The area sources as maps on (category, lat, lon), with the `points` apart."""

    def __init__(
        self, label: str, axes: dict[str, np.ndarray], sources: Sources, attrs: dict[str, Any]
    ) -> None:
        """`attrs` are those of each pollutant."""
        self.label, self.attrs, self.names = label, {}, [*axes, *sources.amounts]
        self.sizes = {name: len(values) for name, values in axes.items()}
        self.sources, self._axes, self._attrs = sources, axes, attrs

    def __getitem__(self, name: str) -> Variable:
        if name in self._axes:
            return Variable((name,), self._axes[name].shape, self._axes[name].dtype, {})
        shape = tuple(self.sizes.values())
        return Variable(tuple(self.sizes), shape, np.dtype(float), self._attrs[name])

    def read(self, name: str, index: Any = Ellipsis) -> np.ndarray:
        if name in self._axes:
            return self._axes[name][index]
        sources, (categories, *shape) = self.sources, self.sizes.values()
        maps, wanted = [], np.arange(categories)[index[0]]
        for category in np.atleast_1d(wanted):
            own = (sources.category == category) & (sources.cell >= 0)
            sums = np.bincount(sources.cell[own], sources.amounts[name][own], np.prod(shape))
            maps.append(sums.reshape(shape)[index[1:]])
        return np.stack(maps) if np.ndim(wanted) else maps[0]

    def points(self, name: str, categories: int | slice) -> tuple[np.ndarray, ...]:
        """The longitude, latitude and amount of each point source in some categories."""
        sources, wanted = self.sources, np.arange(self.sizes[CATEGORY])[categories]
        own = np.isin(sources.category, wanted) & (sources.cell < 0)
        return sources.longitude[own], sources.latitude[own], sources.amounts[name][own]


@lru_cache(maxsize=_FILES_HELD)
def read_netcdf(file: File) -> SourceList:
    with file.open() as found:
        try:
            axes = {CATEGORY: np.array(read_texts(found, "emis_cat_code"))}
            axes |= {"lat": found.read("latitude"), "lon": found.read("longitude")}
            types = np.char.lower(read_texts(found, "source_type_code"))
            is_point = types[_index(found, "source_type_index", len(types))] == "p"
            row = _index(found, "latitude_index", len(axes["lat"]), ~is_point)
            column = _index(found, "longitude_index", len(axes["lon"]), ~is_point)
            places = found.read("longitude_source"), found.read("latitude_source")
        except KeyError as error:
            raise InputError(f"{file.label} is in TNO's layout, but lacks {error}.") from None
        names = [
            name
            for name in found.names
            if found[name].dims == found[CATEGORY_INDEX].dims
            and not name.endswith(("_index", "_source"))
        ]
        sources = Sources(
            _index(found, CATEGORY_INDEX, len(axes[CATEGORY])),
            np.where(is_point, -1, row * len(axes["lon"]) + column),
            *places,
            {name: _known(read_numbers(found, name), name, file) for name in names},
        )
        attrs = {name: {"units": found[name].text("units")} for name in names}
    return SourceList(file.label, axes, sources, attrs)


def _index(found: Container, name: str, size: int, used: Any = Ellipsis) -> np.ndarray:
    """TNO counts from 1. A file that another tool wrote may count from 0."""
    values = found.read(name).astype(int)
    first = min(values[used].min(initial=1), 1)
    if first < 0 or values[used].max(initial=0) >= size + first:
        raise InputError(f"{found.label}: {name} has values outside 1 to {size}. Correct them.")
    if first == 0:
        warn(f"{found.label}: {name} holds 0, so it is taken to count from 0, not from 1.")
    return values - first


def _known(values: np.ndarray, name: str, file: File) -> np.ndarray:
    """A blank or a negative amount must not hide in the sum of its cell."""
    blank = np.isnan(values)
    if blank.any():
        warn(f"{file.label}: {name} has no value for {blank.sum():,} sources, taken as zero.")
    values = np.where(blank, 0.0, values)
    if not ((values >= 0) & (values < 1e36)).all():
        raise InputError(f"{file.label}: {name} has negative or infinite amounts. Correct them.")
    return values


@lru_cache(maxsize=_FILES_HELD)
def read_csv(file: File) -> SourceList:
    if file.path.suffix in (".nc", ".nc4"):
        raise InputError(f"{file.label} is not NetCDF. Unpack it, or download it again.")
    table = read_table(file.path)
    headers = [header.strip().lower() for header in table.headers]
    at = {
        key: n for key, names in _COLUMNS.items() for n, own in enumerate(headers) if own in names
    }
    if len(at) < len(_COLUMNS) or not len(table):
        raise InputError(
            f"{file.label} is neither NetCDF nor TNO's CSV, which has rows of sources under "
            "Lon_rounded;Lat_rounded;ISO3;Year;GNFR_Sector;SourceType and the pollutants."
        )
    east, north = table.numbers(at["longitude"]), table.numbers(at["latitude"])
    types = np.char.upper(table.text(at["type"]).astype(str))
    table.refuse(at["type"], ~np.isin(types, ["A", "P"]), "is neither A nor P", "Correct it.")
    table.refuse(at["longitude"], np.isnan(east + north), "or the latitude is blank", "Fill it in.")
    others = [n for n, own in enumerate(headers) if own not in ("", "iso3", "year")]
    amounts = {table.headers[n].strip(): table.numbers(n) for n in others if n not in at.values()}
    years = np.unique(table.numbers(headers.index("year")) if "year" in headers else np.zeros(1))
    table.problems.raise_any()
    if len(years) > 1:
        raise InputError(f"{file.label} holds several years. Give each a file of its own.")
    categories, category = np.unique(table.text(at["category"]).astype(str), return_inverse=True)
    axes, cell = _lattice(east, north, types == "A", file)
    amounts = {name: _known(values, name, file) for name, values in amounts.items()}
    # TNO states no unit. Whoever edits the file may, as in `NOX [t/yr]`.
    named = [re.split(r"\s*[\[(]", header.rstrip("])"), maxsplit=1) for header in amounts]
    attrs = {name: {"units": [*unit, "kg/year"][0], "year": years[0]} for name, *unit in named}
    if len(attrs) < len(others) - len(at):
        raise InputError(f"{file.label} has two columns for one pollutant. Keep one of them.")
    sources = Sources(category, cell, east, north, dict(zip(attrs, amounts.values(), strict=True)))
    return SourceList(file.label, {CATEGORY: categories} | axes, sources, attrs)


def _lattice(
    east: np.ndarray, north: np.ndarray, is_area: np.ndarray, file: File
) -> tuple[dict[str, np.ndarray], np.ndarray]:
    """The axes of the grid whose centres the area sources lie on, and each source's cell."""
    for width, height in _CELL_SIZES:
        x, y = east / width, north / height
        if (np.abs(np.r_[x[is_area], y[is_area]] % 1 - 0.5) < 0.02).all():
            column, row = np.floor(x).astype(int), np.floor(y).astype(int)
            # One more of each, since a single row or column would not show the cells' size.
            columns, rows = (np.arange(each.min(), each.max() + 2) for each in (column, row))
            cell = (row - rows[0]) * len(columns) + column - columns[0]
            axes = {"lat": (rows + 0.5) * height, "lon": (columns + 0.5) * width}
            return axes, np.where(is_area, cell, -1)
    raise InputError(
        f"The area sources of {file.label} are not at the centres of TNO's cells "
        "(0.1° x 0.05°), so their extent is unknown. Use the file as published, or NetCDF."
    )
