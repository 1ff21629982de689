"""MERRA-2 and GEOS-FP, as NASA GMAO publishes them and as prepared for GEOS-Chem."""

import numpy as np

from gridplume.errors import InputError
from gridplume.io.containers import Container
from gridplume.met.binding import Region, read_slab, whole_plane
from gridplume.met.fields import QUANTITIES
from gridplume.met.formats import cf, cf_axes, level_order
from gridplume.met.formats.cf_levels import is_parametric
from gridplume.met.hybrid import geos_levels
from gridplume.met.options import MetOptions
from gridplume.met.scanned_file import Format, ScannedFile

_NAMES = {
    "T": "air_temperature",
    "QV": "specific_humidity",
    "U": "eastward_wind",
    "V": "northward_wind",
    "PS": "surface_pressure",
    "PBLH": "mixing_height",
    "USTAR": "friction_velocity",
    "HFLUX": "sensible_heat_flux",
    "Z0M": "roughness_length",
    "PHIS": "surface_altitude",
    "T2M": "surface_temperature",
    "U10M": "surface_eastward_wind",
    "V10M": "surface_northward_wind",
}
# Native files repeat standard names, such as air_temperature, on fields that are not wanted.
_ON_MODEL_LEVELS = dict.fromkeys(["air_pressure", "altitude", "height"], "")
_LEVELS = 72


def recognises(container: Container) -> bool:
    if not _NAMES.keys() & {*container.names}:
        return False
    about = " ".join(
        str(value)
        for key, value in container.attrs.items()
        if key.lower() in ("title", "filename", "institution", "source", "longname", "model")
    )
    named = any(mark in about.upper() for mark in ("GEOS", "MERRA", "GMAO", "GLOBAL MODELING"))
    # Without GMAO's attributes, a file that has heights of its own is not put on GEOS's levels.
    if named or any(name in container for name in ("height", "interface_height", "wind_speed")):
        return named
    own = any(name in container for name in ("HFLUX", "T2M", "U10M"))
    own = own or all(name in container for name in ("QV", "PS"))
    return "lat" in container and (own or container.sizes.get("lev") == _LEVELS)


def describe(container: Container, file: ScannedFile, options: MetOptions) -> None:
    file_axes = cf_axes.find_axes(container, options)
    isobaric = "lev" in container and container["lev"].text("units").lower() in ("hpa", "pa")
    if isobaric and not is_parametric(container, "lev"):
        cf.describe_with(container, file, options, file_axes, _NAMES | {"H": "altitude"})
        cf.mark_isobaric(file)
    else:
        options = options.model_copy(update={"names": _ON_MODEL_LEVELS | options.names})
        level = cf.describe_with(container, file, options, file_axes, _NAMES)
        # Another model with these names brings a formula, and labels its levels by pressure.
        if level and not (file.tables and (container.read(level) % 1).any()):
            _model_levels(container, file, level)
    # GMAO stamps a mean with the middle of its period, which is always on a half hour.
    if file.times is not None and (file.times.astype("datetime64[m]").astype(int) % 60 == 30).all():
        file.mean_over = 3600.0 * (3 if file.n_levels else 1)
        if file.times.size > 1:
            step = np.abs(np.diff(file.times)).min() / np.timedelta64(1, "s")
            file.mean_over = min(file.mean_over, float(step)) or file.mean_over


def _top_down(
    container: Container, file: ScannedFile, level: str, numbers: np.ndarray
) -> bool | None:
    """GMAO numbers the levels from the top and GEOS-Chem from the ground."""
    if numbers.size < _LEVELS and (1 in numbers) != (_LEVELS in numbers):
        from_top = _LEVELS in numbers or (
            level in container and container[level].text("positive") == "down"
        )
        return from_top == bool(numbers[0] < numbers[-1])
    trends = {
        field: level_order.trend(container, file, field)
        for field in ("specific_humidity", "air_temperature")
        if field in file.bindings
    }
    if slope := trends.get("specific_humidity"):
        return slope > 0
    if (top_down := _top_down_by_wind(container, file)) is not None:
        return top_down
    if level in container and (positive := container[level].text("positive")):
        return (positive == "down") == bool(numbers[0] < numbers[-1])
    return slope > 0 if (slope := trends.get("air_temperature")) else None


def _top_down_by_wind(container: Container, file: ScannedFile) -> bool | None:
    """The wind of the mesosphere is far stronger than that at the ground."""
    binding = file.bindings.get("eastward_wind")
    if binding is None or file.n_levels != _LEVELS or container.lazy or file.source.costly:
        return None
    rows, columns, *_ = whole_plane(binding)
    row = Region(rows[len(rows) * 3 // 4 :][:1], columns)
    wind = read_slab(
        container, binding._replace(top_down=False), QUANTITIES["eastward_wind"], slice(1), row
    )
    first, last = (np.abs(np.nan_to_num(end)).mean() for end in (wind[:, :5], wind[:, -5:]))
    return bool(first > last) if max(first, last) > max(4 * min(first, last), 30) else None


def _model_levels(container: Container, file: ScannedFile, level: str) -> None:
    count = file.n_levels
    numbers = container.read(level).astype(int) if level in container else np.arange(count) + 1
    top_down = _top_down(container, file, level, numbers)
    ground = numbers[-1] if top_down else numbers[0]
    if count > _LEVELS or ground not in (1, _LEVELS) or (np.abs(np.diff(numbers)) != 1).any():
        raise InputError(
            f"its {count} levels ({numbers.min()} to {numbers.max()}) are not an unbroken run of "
            f"the {_LEVELS} GEOS levels from the ground. Download all levels, or the lowest ones."
        )
    level_order.set_direction(file, top_down)
    a, b = geos_levels()
    file.tables = {"hybrid_a": tuple(a[: count + 1]), "hybrid_b": tuple(b[: count + 1])}


_COLLECTIONS = {"T": "I3", "QV": "I3", "PS": "I3", "U": "A3dyn", "V": "A3dyn"}

FORMAT = Format(
    "MERRA-2/GEOS-FP",
    recognises,
    describe,
    cf_axes.grid,
    {field: f"{name} ({_COLLECTIONS.get(name, 'A1')})" for name, field in _NAMES.items()},
    "Give GEOS-Chem's A1, A3dyn and I3 files of every day, or GMAO's 3d_asm_Nv and 2d_flx_Nx",
    operational=True,
    land_masks=("FRLAND",),
    staggered_times=True,
)
