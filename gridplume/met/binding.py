"""How one variable of a file gives one quantity, and reading it as SI float32."""

from collections.abc import Mapping
from contextlib import suppress
from enum import IntEnum
from typing import Any, NamedTuple

import numpy as np

from gridplume.constants import GRAVITY
from gridplume.errors import InputError
from gridplume.io.containers import Container, Variable
from gridplume.met.fields import ISOBARIC, Quantity, quantity
from gridplume.met.options import MetOptions
from gridplume.units import linear_conversion

ORDER = ("time", "level", "y", "x")
# What the NetCDF library leaves in values that were never written. The float default is beyond
# every physical range, and so is the I/O API's -9.999e36.
_DEFAULT_FILLS = {"i2": -32767, "u2": 65535, "i4": -2147483647}

# Fill that people leave undeclared, in the quantities whose physical range includes it.
_UNDECLARED_FILLS = {
    "mixing_height": (9999,),
    **dict.fromkeys(["inverse_obukhov_length", "obukhov_length"], (-9999, -999)),
    "perturbation_pressure": (-9999,),
}
# The fluxes, with their units where a file holds a sum over time in place of the rate.
SUMS = {"sensible_heat_flux": "J m-2", "eastward_stress": "N m-2 s", "northward_stress": "N m-2 s"}
# A sum is read as if it covered one hour, and the timeline's weights then correct that.
SUM_SECONDS = 3600
_LONGEST_SUM_HOURS = 10_000
_MEMBERS = ("number", "member", "member_id", "realization", "ensemble", "ens")


def one_too_many(dimension: str) -> str:
    """The remedy for a dimension that has no place."""
    select = f"as xarray's isel({dimension}=0) does"
    if dimension.lower() in _MEMBERS:
        return f"It is an ensemble. Select one member, {select}."
    return f"Select one entry of it, {select}. If it is time, level, y or x, say so in [met] names."


class NoUnits(InputError):
    """Kept apart from other faults, so that all such variables are named in one message."""

    def __init__(self, expected: dict[str, str]) -> None:
        super().__init__(expected)
        self.expected = expected

    def __str__(self) -> str:
        verb = "has" if len(self.expected) == 1 else "have"
        return f"{', '.join(self.expected)} {verb} no units. {_setting(self.expected)}"


def _setting(units: dict[str, str]) -> str:
    entries = ", ".join(f'"{name}" = "{unit}"' for name, unit in units.items())
    return (
        f"State the units that the values are in. If those are SI: [met] units = {{ {entries} }}."
    )


class Basis(IntEnum):
    """How the period of a sum or a mean is known."""

    STATED = 0
    # That of a product which the file shows itself to be.
    USUAL = 1
    GUESSED = 2


class Binding(NamedTuple):
    """A variable, with all that is needed to turn its stored values into a quantity."""

    name: str
    units: str
    # For each dimension: one of ORDER, "version" (ERA5's expver), "step" (the times within each
    # forecast of the "time" dimension), or the one index to take.
    axes: tuple[str | int, ...]
    shape: tuple[int, ...]
    scale: float
    offset: float
    fills: tuple[float, ...]
    unsigned: bool = False
    staggered: tuple[str, ...] = ()
    # None: the file does not show which way its levels run, and follows the other files.
    top_down: bool | None = False
    # Where two variables give one quantity, the lower rank is used.
    rank: int = 0
    summed: bool = False
    period: Basis = Basis.STATED
    # Those of "y" and "x" that run the other way from the met's grid.
    flipped: tuple[str, ...] = ()

    def negated(self) -> "Binding":
        return self._replace(scale=-self.scale, offset=-self.offset)

    def size(self, axis: str) -> int | None:
        return self.shape[self.axes.index(axis)] if axis in self.axes else None


class Region(NamedTuple):
    """Cells to read, and the lowest layers (None: all). Columns may run on round the globe."""

    rows: range
    columns: range
    levels: int | None = None
    # If only some are wanted: their places in the flattened block. They are read as one row.
    cells: np.ndarray | None = None

    @property
    def shape(self) -> tuple[int, int]:
        return (len(self.rows), len(self.columns)) if self.cells is None else (1, self.cells.size)

    def pick(self, values: np.ndarray) -> np.ndarray:
        """The wanted cells of (..., y, x), either of which may have length 1."""
        if self.cells is None or values.shape[-2:] == (1, 1):
            return values
        plane = (len(self.rows), len(self.columns))
        if values.shape[-2:] == plane and values.flags.c_contiguous:
            return values.reshape(*values.shape[:-2], 1, -1).take(self.cells, axis=-1)
        whole = np.broadcast_to(values, (*values.shape[:-2], *plane))
        return whole[(..., *np.divmod(self.cells[None], plane[1]))]

    def parts(self, binding: Binding) -> list["Region"]:
        """The region on either side of the seam of a global grid."""
        width, (start, stop) = binding.size("x"), (self.columns.start, self.columns.stop)
        if not width or stop <= width or binding.staggered:
            return [self]
        sides = (range(start, width), range(max(start - width, 0), stop - width))
        return [self._replace(columns=side, cells=None) for side in sides if side]


def bind(
    container: Container,
    name: str,
    field: str,
    roles: Mapping[str, str | int],
    options: MetOptions,
    *,
    usual_units: str | None = None,
) -> Binding:
    """Bind a variable, given the role of each dimension. `usual_units` are the format's own."""
    variable, field = container[name], field.removeprefix(ISOBARIC)
    if variable.dtype.kind not in "fiu":
        raise InputError(f"{name} does not hold numbers. Name the right variable in [met] names.")
    axes = []
    for dimension, size in zip(variable.dims, variable.shape, strict=True):
        if dimension not in roles and size != 1:
            raise InputError(
                f"{name} has the dimension '{dimension}' of length {size}, which does not fit "
                f"{field}. {one_too_many(dimension)}"
            )
        axes.append(roles.get(dimension, 0))
    units = options.units.get(name) or options.units.get(field) or variable.text("units")
    units = units or usual_units or ""
    scale, offset, summed = _to_si(name, field, units)
    step, zero = (_number(variable, *default) for default in _PACKING)
    unsigned = variable.text("_Unsigned").lower() == "true" and variable.dtype.kind == "i"
    undeclared = _UNDECLARED_FILLS.get(field, ()) if (step, zero) == (1, 0) else ()
    return Binding(
        name, units, tuple(axes), variable.shape, step * scale, zero * scale + offset,
        _fills(variable) + undeclared, unsigned, summed=summed,
    )  # fmt: skip


_PACKING = (("scale_factor", 1.0), ("add_offset", 0.0))


def _number(variable: Variable, attribute: str, default: float) -> float:
    return float(np.ravel(variable.attrs.get(attribute, default))[0])


def _fills(variable: Variable) -> tuple[float, ...]:
    declared = [variable.attrs.get(key, ()) for key in ("_FillValue", "missing_value")]
    if "_FillValue" not in variable.attrs:
        declared.append(_DEFAULT_FILLS.get(variable.dtype.str[1:], ()))
    values = [value for entry in declared for value in np.ravel(entry) if np.isreal(value)]
    return tuple(sorted({float(value) for value in values if np.isfinite(value)}))


def _to_si(name: str, field: str, units: str) -> tuple[float, float, bool]:
    """The scale and offset, and whether the variable is a sum over time."""
    target = quantity(field).units
    if not units and target != "1":
        raise NoUnits({name: target})
    # Some quantities have a second form. The likelier is tried first, which spares importing pint.
    forms = [(target, 1.0)]
    if "altitude" in field and "2" in units:
        forms.insert(0, ("m2 s-2", 1 / GRAVITY))
    elif field in SUMS:
        forms.insert(0 if "J" in units or units[-1] == "s" else 1, (SUMS[field], 1 / SUM_SECONDS))
    for form, factor in forms:
        with suppress(InputError):
            scale, offset = linear_conversion(units, form)
            return scale * factor, offset, form == SUMS.get(field)
    try:
        linear_conversion(f"{units} percent", units)  # Makes pint look each name up.
    except InputError:
        raise InputError(
            f"{name}: the unit '{units}' is unknown. {_setting({name: target})}"
        ) from None
    # No unit is offered here, since one pasted over another quantity would give wrong values.
    raise InputError(
        f"{name} is in '{units}', which cannot be converted to '{target}', so it does not hold "
        f"{field}. Convert it in the file, or name another variable as {field} in [met] names "
        '("" for none). Use [met] units only if the file\'s label is wrong.'
    )


def read_slab(
    container: Container, binding: Binding, limits: Quantity, records: slice, region: Region
) -> np.ndarray:
    """Values as (time, level, y, x), of length 1 along each axis that the variable lacks."""
    if steps := binding.size("step"):
        return _read_forecasts(container, binding, limits, records, region, steps)
    if len(parts := region.parts(binding)) > 1:
        sides = [read_slab(container, binding, limits, records, part) for part in parts]
        return region.pick(np.concatenate(sides, axis=-1))
    picks = container.picks_cells and binding.axes[-2:] == ("y", "x") and not binding.staggered
    cells = parts[0].cells if picks else None
    stored = read_stored(container, binding, limits, records, parts[0], cells)
    if cells is None and not binding.staggered:
        stored = region.pick(stored)
    values, *later_versions = _physical(stored, binding, limits)
    for version in later_versions:  # Each time is filled in under one expver.
        values = np.where(np.isnan(values), version, values)
    for axis in binding.staggered:
        before = (slice(None),) * ORDER.index(axis)
        values = values[(*before, slice(None, -1))] + values[(*before, slice(1, None))]
        values *= np.float32(0.5)
    return region.pick(values) if binding.staggered else values


def _read_forecasts(
    container: Container,
    binding: Binding,
    limits: Quantity,
    records: slice,
    region: Region,
    steps: int,
) -> np.ndarray:
    """Records are numbered through the steps of one forecast, then through those of the next."""
    start, stop = records.start or 0, records.stop
    slabs = []
    for forecast in range(start // steps, -(-stop // steps)):
        roles: dict[str | int, str | int] = {"time": forecast, "step": "time"}
        one = binding._replace(axes=tuple(roles.get(axis, axis) for axis in binding.axes))
        within = slice(max(start - forecast * steps, 0), min(stop - forecast * steps, steps))
        slabs.append(read_slab(container, one, limits, within, region))
    return np.concatenate(slabs)


def stored_index(
    binding: Binding, limits: Quantity, records: slice, region: Region
) -> tuple[slice | int, ...]:
    """What to take of each of the variable's dimensions."""
    total = binding.size("level") or 1
    count = total
    if region.levels is not None:
        count = min(total, region.levels + (limits.vertical == "interface"))
    spans = {
        "time": records,
        "level": slice(total - count, total) if binding.top_down else slice(count),
    }
    for axis, cells in (("y", region.rows), ("x", region.columns)):
        spans[axis] = slice(cells.start, cells.stop + (axis in binding.staggered))
        if axis in binding.flipped and (size := binding.size(axis)):
            spans[axis] = slice(size - cells.stop, size - cells.start)
    return tuple(
        spans.get(axis, slice(None)) if isinstance(axis, str) else axis for axis in binding.axes
    )


def read_stored(
    container: Container,
    binding: Binding,
    limits: Quantity,
    records: slice,
    region: Region,
    cells: np.ndarray | None,
) -> np.ndarray:
    """Stored values as (version, time, level, y, x), from the ground up. `cells` make one row."""
    index: tuple[Any, ...] = stored_index(binding, limits, records, region)
    flipped = binding.flipped
    if cells is not None:
        places = zip("yx", index[-2:], np.divmod(cells[None], len(region.columns)), strict=True)
        own = [span.stop - 1 - at if a in flipped else span.start + at for a, span, at in places]
        index, flipped = (*index[:-2], *own), ()
    values = container.read(binding.name, index or Ellipsis)
    order = ("version", *ORDER)
    kept = [axis for axis in binding.axes if isinstance(axis, str)]
    kept += [axis for axis in order if axis not in kept]
    values = values.reshape(values.shape + (1,) * (len(kept) - values.ndim))
    values = values.transpose([kept.index(axis) for axis in order])
    backward = flipped + ("level",) * bool(binding.top_down)
    return np.flip(values, tuple(map(order.index, backward)))


def whole_plane(binding: Binding, levels: int | None = None) -> Region:
    """Every cell of a variable."""
    rows, columns = ((binding.size(axis) or 1) - (axis in binding.staggered) for axis in "yx")
    return Region(range(rows), range(columns), levels)


def _physical(stored: np.ndarray, binding: Binding, limits: Quantity) -> np.ndarray:
    """Unpack and convert. Fill, and what the atmosphere cannot do, become NaN."""
    raw = stored.view(stored.dtype.str.replace("i", "u")) if binding.unsigned else stored
    scale, offset = binding.scale, binding.offset
    hours = _LONGEST_SUM_HOURS if binding.summed else 1
    low, high = sorted((end * hours - offset) / (scale or 1) for end in (limits.low, limits.high))
    least, most = stored.min(), stored.max()
    bad = None
    if (
        binding.unsigned
        or not (low <= least and most <= high)
        or any(float(least) <= fill <= float(most) for fill in binding.fills)
    ):
        bad = (raw < low) | (raw > high)
        with np.errstate(over="ignore"):
            for fill in binding.fills:
                bad |= stored == float(fill)
    with np.errstate(over="ignore", invalid="ignore"):
        if raw.dtype != np.float32 and (scale, offset) != (1, 0):
            raw, scale, offset = raw.astype(float) * scale + offset, 1, 0
        values = np.ascontiguousarray(raw, np.float32)
        masked = bad is not None and bad.any()
        if not values.flags.writeable and (masked or (scale, offset) != (1, 0)):
            values = values.copy()
        if scale != 1:
            values *= np.float32(scale)
        if offset:
            values += np.float32(offset)
    if masked:
        values[bad] = np.nan
    return values
