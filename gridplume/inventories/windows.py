"""Read the window of a map that reaches the met, and the total of what lies around it."""

from collections.abc import Callable

import numpy as np

from gridplume.geo.regridding import Kept, Weights
from gridplume.units import Rate

# Of a map with more cells than this the total is kept, so that later only its window is read.
LARGE_MAP_CELLS = 2**20
# Read at once. That is all of a global map at 0.1°, which publishers compress in one piece.
_BAND_CELLS = 2**23
# What NetCDF leaves in cells that were never written, and CMIP's mark of a missing value.
_UNWRITTEN, _CMIP_FILL = 1e36, float(np.float32(1e20))
# Grams or moles that no cell emits: all of the world's fossil CO2 is 4e16 g a year.
_IMPOSSIBLE = 1e18


def unsound(values: np.ndarray, rate: Rate) -> np.ndarray | None:
    """Where values are blank, negative or a fill value. None if there is no such place."""
    ceiling = min(_IMPOSSIBLE / rate.scale, _UNWRITTEN)
    if 0 <= values.min() <= values.max() < min(ceiling, _CMIP_FILL / 2):
        return None
    like_fill = (values > _CMIP_FILL * (1 - 1e-6)) & (values < _CMIP_FILL * (1 + 1e-6))
    return ~((values >= 0) & (values < ceiling)) | like_fill


def read_window(
    read: Callable[[slice, slice], np.ndarray], weights: Weights, rate: Rate, identity: object
) -> tuple[np.ndarray, float]:
    """The window's values as (part, y, x), and the sum of the sound values around it.

    `read` gives a block of the map in that form, and `identity` tells the map from any other.
    For a flux, each value of the sum is multiplied by its cell's m².
    """
    rows, columns, kept = weights.rows, weights.columns, None
    if len(weights.bands) * len(weights.widths) > LARGE_MAP_CELLS:
        kept = Kept(identity, rate, rows, columns, weights.area[:1])
    # A window across the map's seam has two runs of columns.
    runs = [_span(run) for run in np.split(columns, np.flatnonzero(np.diff(columns) != 1) + 1)]
    if kept and (found := kept.load()):
        return np.concatenate([read(_span(rows), run) for run in runs], axis=-1), float(found[0])
    parts, around, step = [], 0.0, max(_BAND_CELLS // len(weights.widths), 1)
    for first in range(0, len(weights.bands), step):
        band = read(slice(first, first + step), slice(0, len(weights.widths)))
        inner = slice(max(rows[0] - first, 0), max(rows[-1] + 1 - first, 0))
        parts.append(np.concatenate([band[:, inner, run] for run in runs], axis=-1))
        for run in runs:
            band[:, inner, run] = 0
        if (wrong := unsound(band, rate)) is not None:
            band[wrong] = 0
        around += _total(band, weights.bands[first : first + step], weights.widths, rate.per_area)
    if kept:
        kept.save(around)
    return np.concatenate(parts, axis=1), around


def _span(indices: np.ndarray) -> slice:
    return slice(int(indices[0]), int(indices[-1]) + 1)


def _total(values: np.ndarray, bands: np.ndarray, widths: np.ndarray, per_area: bool) -> float:
    if not per_area:
        return float(np.einsum("pyx,x->", values, (widths > 0).astype(float)))
    if bands.shape[1] > 1:
        return float(np.einsum("pyx,yx,x->", values, bands, widths))
    return float(np.einsum("pyx,x->y", values, widths) @ bands[:, 0])
