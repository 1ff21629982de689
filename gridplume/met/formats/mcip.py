"""MCIP output for CMAQ: METCRO3D, METCRO2D, METDOT3D and GRIDCRO2D, in the I/O API format."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from gridplume.constants import MODEL_RADIUS
from gridplume.errors import InputError, warn
from gridplume.geo.grid import Grid
from gridplume.geo.ioapi import GRID_ATTRIBUTES, MERCATOR, MISFIT, POLAR, stamped_times
from gridplume.geo.projections import ioapi_projection, mcip_header_fault
from gridplume.io.cf_times import in_range
from gridplume.io.containers import Container
from gridplume.met.binding import bind
from gridplume.met.derive.formulas import interfaces_from_centres, midway
from gridplume.met.derive.rules import STAND_INS
from gridplume.met.fields import QUANTITIES
from gridplume.met.options import MetOptions
from gridplume.met.scanned_file import Format, ScannedFile, choose_names

_FILES: dict[str, dict[str, tuple[str, ...]]] = {
    "METCRO3D": {
        "air_temperature": ("TA",),
        "air_pressure": ("PRES",),
        "humidity_mixing_ratio": ("QV",),
        "height": ("ZH",),
        "layer_top": ("ZF",),
        "surface_air_density": ("DENS",),
    },
    "METCRO2D": {
        "surface_pressure": ("PRSFC",),
        "friction_velocity": ("USTAR",),
        "mixing_height": ("PBL",),
        "sensible_heat_flux": ("HFX",),
        "inverse_obukhov_length": ("MOLI",),
        "roughness_length": ("ZRUF",),
        "cmaq_surface_temperature": ("TEMP2",),
    },
    "METDOT3D": {"eastward_wind": ("UWINDC", "UWIND"), "northward_wind": ("VWINDC", "VWIND")},
    "GRIDCRO2D": {"surface_altitude": ("HT",)},
}
_NAMES = {field: names for table in _FILES.values() for field, names in table.items()}
_FACES = {"UWINDC": ("x",), "VWINDC": ("y",)}
# The radius is not in the header. MCIP's default comes first; MM5-era and NCEP spheres follow.
_RADII = (MODEL_RADIUS, 6_370_997.0, 6_371_229.0)
_ADD_COORDINATES = "Add the GRIDCRO2D file of the same cells, whose LAT and LON place them."
_SIGMA_PRESSURE = (1, 2, 7, -9999)


def recognises(container: Container) -> bool:
    return "GDTYP" in container.attrs and any(name in container.sizes for name in ("ROW", "PERIM"))


def describe(container: Container, file: ScannedFile, options: MetOptions) -> None:
    # Boundary files, and CMAQ's own output, which may repeat some of the met.
    if "PERIM" in container.sizes or any(name in container for name in ("O3", "NO2", "PM25")):
        return
    names = choose_names(container, _NAMES, options)
    if not names and "LAT" not in container:
        return
    if absent := [name for name in GRID_ATTRIBUTES if name not in container.attrs]:
        raise InputError(f"its header lacks {', '.join(absent)}. Restore them from GRIDDESC.")
    dot = _is_dot(names)
    for field, name in names.items():
        layer = "level" if QUANTITIES[field].vertical else 0
        roles: dict[str, str | int] = {"TSTEP": "time", "LAY": layer, "ROW": "y", "COL": "x"}
        with file.collecting_faults():
            staggered = _FACES.get(name, ("x", "y")) if dot else ()
            binding = bind(container, name, field, roles, options)
            file.bindings[field] = binding._replace(staggered=staggered)
    file.shape = (container.sizes["ROW"] - dot, container.sizes["COL"] - dot)
    *projection, width, height, west, south = (
        float(container.attrs[name]) for name in GRID_ATTRIBUTES
    )
    origin = (west / width + dot / 2, south / height + dot / 2)
    file.footprint, file.tolerance = (*projection, width, height, *origin), 2e-3
    placed = "LAT" in container and "LON" in container
    file.grid_rank = 3 if placed else (not dot) + ("JACOBM" in container)
    if container.attrs.get("TSTEP") != 0:
        file.times = _times(container)
    if any(QUANTITIES[field].vertical for field in names):
        _describe_layers(container, file)


def _is_dot(names: Mapping[str, str]) -> bool:
    return bool(names) and names.keys() <= _FILES["METDOT3D"].keys()


def _describe_layers(container: Container, file: ScannedFile) -> None:
    file.n_levels, attrs = container.sizes["LAY"], container.attrs
    sigma = np.ravel(attrs.get("VGLVLS", ())).astype(float)[: file.n_levels + 1]
    file.level_values = tuple(sigma.tolist())
    if attrs.get("VGTYP") in _SIGMA_PRESSURE and sigma.size > file.n_levels and "VGTOP" in attrs:
        top = float(attrs["VGTOP"])
        if sigma[0] == 1 and (np.diff(sigma) < 0).all() and top >= 0:
            file.tables = {"sigma_a": tuple((1 - sigma) * top), "sigma_b": file.level_values}


def _times(container: Container) -> np.ndarray:
    if "TFLAG" not in container:
        raise InputError("it has no TFLAG variable. Keep TFLAG when you extract variables.")
    flags = container.read("TFLAG").astype(np.int64)
    if not flags.size:
        raise InputError("it holds no records. Run MCIP again.")
    dates, clocks = flags[:, 0].T
    # The I/O API stamps each variable as it writes it.
    unwritten = (flags[:, :, 0] < 1000).any(axis=1) | (dates % 1000 > 366) | (clocks < 0)
    if unwritten.any():
        raise InputError(
            f"record {np.argmax(unwritten) + 1} has no date in TFLAG, so it was never written "
            "in full. Run MCIP again for this day."
        )
    return in_range(stamped_times(dates, clocks), "TFLAG")


def header_grid(
    attrs: Mapping[str, Any], shape: tuple[int, ...], radius: float = MODEL_RADIUS
) -> Grid:
    """The grid that an I/O API header describes. XORIG and YORIG are its corner."""
    width, height, west, south = (float(attrs[name]) for name in GRID_ATTRIBUTES[-4:])
    x = west + (np.arange(shape[1]) + 0.5) * width
    y = south + (np.arange(shape[0]) + 0.5) * height
    if projection := ioapi_projection(attrs, radius):
        return Grid.from_projection(projection, x, y, (width, height))
    return Grid.from_axes(x, y, (width, height))


def grid(container: Container, options: MetOptions) -> Grid:
    attrs, shape = dict(container.attrs), (container.sizes["ROW"], container.sizes["COL"])
    if _is_dot(choose_names(container, _NAMES, options)):
        shape = (shape[0] - 1, shape[1] - 1)
        attrs |= {f"{axis}ORIG": attrs[f"{axis}ORIG"] + attrs[f"{axis}CELL"] / 2 for axis in "XY"}
    if "LAT" in container and "LON" in container:
        return _grid_of_centres(container, shape)
    sizes = container.sizes
    if any(attrs.get(f"N{axis}S", sizes[axis]) != sizes[axis] for axis in ("ROW", "COL")):
        cause = "it was cropped or thinned and kept its header"
    elif not (cause := mcip_header_fault(attrs)) or _is_true_at_equator(container, shape):
        middle = [
            attrs[f"{a}ORIG"] / attrs[f"{a}CELL"] + n / 2 for a, n in zip("YX", shape, strict=True)
        ]
        if attrs["GDTYP"] == POLAR and np.hypot(*middle) > 1:
            warn(
                f"{container.label}: if this polar grid comes from a nest of WRF, MCIP's header "
                f"misplaces it. {_ADD_COORDINATES}"
            )
        return header_grid(attrs, shape)
    unplaced = f"The cells of {container.label} cannot be placed: {cause}. {_ADD_COORDINATES}"
    warn(unplaced)
    return Grid(shape, unplaced=unplaced)


def _is_true_at_equator(container: Container, shape: tuple[int, ...]) -> bool:
    """Whether a Mercator grid whose header gives no true latitude has none.

    MCIP divides its Jacobian, which is a layer's depth over its depth in sigma, by the square of
    the map factor. That factor is cos(true latitude) / cos(latitude).
    """
    attrs = container.attrs
    if attrs["GDTYP"] != MERCATOR:
        return False
    latitude = np.asarray(header_grid(attrs, shape).latitude)
    sigma = np.ravel(attrs.get("VGLVLS", ()))
    if "JACOBM" in container and "ZF" in container and sigma.size > 1:
        depth, jacobian = (container.read(name, (0, 0)) for name in ("ZF", "JACOBM"))
        with np.errstate(all="ignore"):
            factor = np.sqrt(depth / (sigma[0] - sigma[1]) / jacobian)
        return bool(abs(np.median(factor * np.cos(np.radians(latitude))) - 1) < 1e-3)
    reach = np.abs(latitude).max()
    if latitude.min() > 0 or latitude.max() < 0:
        return False
    # A true latitude is chosen within the domain, and shrinks the cells by its cosine.
    if (1 - np.cos(np.radians(reach))) * max(shape) / 2 > MISFIT:
        warn(
            f"{container.label}: this Mercator grid is taken to be true at the equator, which "
            f"MCIP's header does not say. {_ADD_COORDINATES}"
        )
    return True


def _grid_of_centres(container: Container, shape: tuple[int, ...]) -> Grid:
    attrs = container.attrs
    longitude, latitude = (container.read(name, (0, 0)) for name in ("LON", "LAT"))
    for radius in _RADII:
        try:
            declared = header_grid(attrs, shape, radius)
        except InputError:
            return Grid.from_centres(longitude, latitude)
        if declared.misfit(longitude, latitude) < 0.05:
            return declared.with_centres(longitude, latitude)
    if not mcip_header_fault(attrs):
        warn(
            f"{container.label}: its header does not fit LAT and LON, which are used instead. "
            "It may have been cropped or thinned."
        )
    return Grid.from_centres(longitude, latitude, ioapi_projection(attrs), declared.spacing)


def header_for(attrs: Mapping[str, Any], grid: Grid, offset: tuple[int, int]) -> dict[str, Any]:
    """The header for a window of its grid, or for a file that was cropped and kept its header.

    The origin moves only by whole cells, since CMAQ accepts no other.
    """
    changes: dict[str, Any] = {"NROWS": np.int32(grid.shape[0]), "NCOLS": np.int32(grid.shape[1])}
    for place, axis in enumerate("XY"):
        origin, cell, cells = attrs[f"{axis}ORIG"], attrs[f"{axis}CELL"], offset[1 - place]
        if grid.spacing and np.isclose(grid.spacing[place], cell):
            shift = (grid.edges()[place][0] - origin) / cell
            cells = round(shift) if abs(shift - round(shift)) < 0.05 else cells
        changes[f"{axis}ORIG"] = origin + cells * cell
    return dict(attrs) | changes


FORMAT = Format(
    "MCIP",
    recognises,
    describe,
    grid,
    {
        field: f"{' or '.join(names)} ({kind})"
        for kind, table in _FILES.items()
        for field, names in table.items()
    },
    "Give the METCRO3D, METCRO2D and METDOT3D files of every day",
    without=(*STAND_INS, midway, interfaces_from_centres),
    native_to=("CMAQ",),
    takes_plain_files=False,
    overlaps=True,
    land_masks=("LWMASK",),
    centred_layers=True,
    ioapi_header=header_for,
)
