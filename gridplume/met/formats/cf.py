"""Any NetCDF file, zarr store or Dataset, read by names, CF standard names or the user's mapping.

ERA5 and GEOS files are read the same way, with their own names.
"""

from collections import Counter
from collections.abc import Mapping

import numpy as np

from gridplume.errors import InputError
from gridplume.io.cf_times import decode_seconds, decode_times
from gridplume.io.containers import Container
from gridplume.met.binding import bind
from gridplume.met.fields import ISOBARIC, QUANTITIES
from gridplume.met.formats import cf_axes, cf_levels, fluxes, level_order
from gridplume.met.formats.cf_axes import STEP, CfAxes
from gridplume.met.formats.cf_names import AT_INTERFACES, choose_variables, vertical_dimension
from gridplume.met.options import MetOptions
from gridplume.met.scanned_file import Format, ScannedFile

# With any of these, the file places its levels without the help of a formula.
_VERTICALS = frozenset(level_order.UPWARD)


def describe(container: Container, file: ScannedFile, options: MetOptions) -> None:
    file_axes = cf_axes.find_axes(container, options)
    describe_with(container, file, options, file_axes, {})
    mark_isobaric(file)


def describe_with(
    container: Container,
    file: ScannedFile,
    options: MetOptions,
    file_axes: CfAxes,
    usual: Mapping[str, str],
) -> str | None:
    """Bind what the file holds. `usual` maps names to quantities. Returns the level dimension."""
    if "effective_height" in container:
        file.unsuitable = "holds plume heights, not weather."
        return None
    usual = {**cf_levels.surface_names(container), **usual}
    names = choose_variables(container, options, file_axes, usual)
    verticals = {
        name: vertical_dimension(container, name, file_axes, options) for name in names.values()
    }
    votes = Counter(
        verticals[name]
        for field, name in names.items()
        if QUANTITIES[field].vertical == "level" and field not in AT_INTERFACES
    )
    profiles = [verticals[name] for field, name in names.items() if QUANTITIES[field].vertical]
    level = votes.most_common(1)[0][0] if votes else None
    if level is None and profiles:
        level = min(profiles, key=lambda name: container.sizes[str(name)])
    if level:
        file.n_levels = container.sizes[level]
        if not any(QUANTITIES[field].vertical == "level" for field in names):
            file.n_levels -= 1
    for field, name in names.items():
        with file.collecting_faults():
            roles = dict(file_axes.roles)
            if QUANTITIES[field].vertical:
                field = _fit_levels(container, name, field, str(verticals[name]), str(level), file)
                roles[str(verticals[name])] = "level"
            binding = bind(container, name, field, roles, options)
            # Between files too, the preferred name wins, and a rate wins over a sum.
            explicit = name in (field, options.names.get(field))
            rank = 0 if explicit else 1 + [*usual, name].index(name)
            file.bindings.setdefault(field, binding._replace(rank=rank + 1000 * binding.summed))
    if names:
        place(container, file, file_axes, options)
        fluxes.describe_cf_fluxes(container, file, file_axes.time, usual, options)
        level_order.orient(container, file, level)
        if level and _VERTICALS.isdisjoint(file.bindings):
            _add_tables(container, file, level, cf_levels.level_tables(container, level, options))
        if level and level in container and cf_levels.is_parametric(container, level):
            file.levels_cut = cf_levels.lacks_levels(container, level)
    return level


def _add_tables(
    container: Container, file: ScannedFile, level: str, tables: dict[str, np.ndarray]
) -> None:
    if not tables and level in container and "formula_terms" in container[level].attrs:
        if positive := container[level].text("positive").lower():
            level_order.set_direction(file, (positive == "down") == file.levels_ascend)
    elif tables:
        top_down = cf_levels.runs_top_down(tables)
        level_order.set_direction(file, top_down)
        file.tables = {name: tuple(a[::-1] if top_down else a) for name, a in tables.items()}


def _fit_levels(
    container: Container, name: str, field: str, dimension: str, level: str, file: ScannedFile
) -> str:
    """The quantity that a profile is, given how many values it has for the layers."""
    extra = container.sizes[dimension] - file.n_levels
    if extra == 1:
        field = AT_INTERFACES.get(field, field)
    elif extra == 0 and field == "interface_height":
        return "layer_top"
    misplaced = extra != (QUANTITIES[field].vertical == "interface")
    if (
        not misplaced
        and not extra
        and dimension != level
        and {dimension, level} <= {*container.names}
    ):
        misplaced = not np.array_equal(container.read(dimension), container.read(level))
    if misplaced:
        raise InputError(
            f"{name} lies on '{dimension}' ({container.sizes[dimension]} values), which does not "
            f"match the {file.n_levels} layers of '{level}'. Put all profiles on the same layers, "
            "with one more value for interfaces."
        )
    return field


def place(container: Container, file: ScannedFile, file_axes: CfAxes, options: MetOptions) -> None:
    file.shape = file_axes.shape(container)
    if 0 in container.sizes.values() and any(0 in b.shape for b in file.bindings.values()):
        raise InputError("it holds no values: a dimension has length 0. Check how it was cut.")
    file.footprint, file.tolerance = cf_axes.footprint(container, file_axes), 1e-3
    file.grid_rank = bool(file.footprint) + bool(file_axes.latitude)
    if file_axes.time:
        _date_records(container, file, file_axes, file_axes.time)
        if options.start and file.times is not None:
            file.first_wanted = int(np.argmax(file.times >= np.datetime64(options.start)))
    elif dimension := file_axes.dimension("time"):
        raise InputError(
            f"its '{dimension}' dimension has no dates. Add a CF time coordinate, "
            "or name the variable that holds them as time in [met] names."
        )


def _date_records(container: Container, file: ScannedFile, file_axes: CfAxes, time: str) -> None:
    """cfgrib's `time` is when a forecast began, and its `step` how far the forecast has come."""
    file.times, header = decode_times(container, time), container[time]
    gridded = file_axes.dimension("step") is not None
    along = container[STEP].dims if STEP in container else None
    is_forecast = gridded or header.text("standard_name") == "forecast_reference_time"
    if along is None or not (is_forecast or (time == "valid_time" and along in ((), header.dims))):
        return
    steps = decode_seconds(container, STEP)
    if gridded:
        file.times, steps = np.repeat(file.times, steps.size), np.tile(steps, file.times.size)
    if is_forecast:
        file.times = file.times + steps.astype("timedelta64[s]")
    file.age = np.broadcast_to(steps, file.times.shape)


def mark_isobaric(file: ScannedFile) -> None:
    """Set apart profiles on pressure levels, some of which may lie below ground."""
    pressure = file.bindings.get("air_pressure")
    heights = {"height", "interface_height", "layer_top", "interface_altitude"} & {*file.bindings}
    if pressure and pressure.axes == ("level",) and not heights:
        file.bindings = {
            ISOBARIC * (QUANTITIES[field].vertical == "level") + field: binding
            for field, binding in file.bindings.items()
        }


FORMAT = Format(
    "general",
    lambda container: True,
    describe,
    cf_axes.grid,
    {},
    "If the file has it under another name, give that in [met] names",
)
