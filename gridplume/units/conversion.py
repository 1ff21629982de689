"""From one unit to another."""

import re
from functools import cache, lru_cache
from typing import Any, TypeVar

from gridplume.errors import InputError
from gridplume.text import quoted
from gridplume.units.parsing import Unit, parse

Values = TypeVar("Values")

FAHRENHEIT = (5 / 9, 459.67 * 5 / 9)
_TO_KELVIN = {"degC": (1.0, 273.15), "degF": FAHRENHEIT}
# The words for each direction of a coordinate: forwards and backwards
_DIRECTIONS = {"degrees_east": ("e|east", "w|west"), "degrees_north": ("n|north", "s|south")}
_DEGREES = "(?:°|deg|degrees?)"


def linear_conversion(from_unit: str, to_unit: str) -> tuple[float, float]:
    """The `(scale, offset)` for which `value * scale + offset` is in `to_unit`.

    Parameters
    ----------
    from_unit, to_unit
        In any common spelling. `F` and `C` are temperatures, and `t` is the tonne.

    Raises
    ------
    InputError
        If a unit is unknown or ambiguous, or the two measure different things.

    Examples
    --------
    >>> linear_conversion("degrees Celsius", "K")
    (1.0, 273.15)
    """
    return _conversion(str(from_unit).strip(" \t\0"), to_unit)


def convert(values: Values, from_unit: str, to_unit: str) -> Values:
    """Values in another unit. They are returned as they are when the units are the same.

    Parameters
    ----------
    values
        A number or an array.
    from_unit, to_unit
        As for `linear_conversion`.

    Examples
    --------
    >>> convert(36, "km/h", "m s-1")
    10.0
    """
    scale, offset = linear_conversion(from_unit, to_unit)
    return values if (scale, offset) == (1.0, 0.0) else values * scale + offset  # type: ignore


@lru_cache(maxsize=4096)
def known_conversion(from_unit: str, to_unit: str) -> tuple[float, float] | None:
    """As `linear_conversion`, for text that may be no unit at all, such as the end of a header.

    Returns
    -------
    None unless the text is a common unit, with no number in it, that converts to `to_unit`.

    Examples
    --------
    >>> known_conversion("ft_s", "m s-1"), known_conversion("10m", "m")
    ((0.3048, 0.0), None)
    """
    if to_unit in _DIRECTIONS:
        return _coordinate(from_unit, *_DIRECTIONS[to_unit])
    try:
        given, target = parse(from_unit), parse(to_unit)
    except InputError:
        return None
    return (
        _without_pint(given, target)
        if from_unit and given and target and not given.number
        else None
    )


def _coordinate(unit: str, forwards: str, backwards: str) -> tuple[float, float] | None:
    text = re.sub(r"[\s_.]", "", unit.lower()).replace("º", "°").replace("˚", "°")
    if re.fullmatch(
        f"{_DEGREES}|dd|decimaldegrees|wgs84|nad83|etrs89|{_DEGREES}?({forwards})", text
    ):
        return 1.0, 0.0
    return (-1.0, 0.0) if re.fullmatch(f"{_DEGREES}?({backwards})", text) else None


def _without_pint(given: Unit, target: Unit) -> tuple[float, float] | None:
    if given.powers == target.powers:
        return (given.number or 1.0) / (target.number or 1.0), 0.0
    for name, conversion in _TO_KELVIN.items():
        if (given, target) == ((None, {name: 1}), (None, {"kelvin": 1})):
            return conversion
    ours, theirs = given.measure(), target.measure()
    return (ours[0] / theirs[0], 0.0) if ours and theirs and ours[1] == theirs[1] else None


@lru_cache(maxsize=512)
def _conversion(from_unit: str, to_unit: str) -> tuple[float, float]:
    if known := known_conversion(from_unit, to_unit):
        return known
    unknown = InputError(
        f"the unit {quoted(from_unit)} is unknown, or cannot be converted to '{to_unit}'"
    )
    mismatch = InputError(f"the unit {quoted(from_unit)} cannot be converted to '{to_unit}'")
    given, target = parse("knot" if from_unit.lower() == "kt" else from_unit), parse(to_unit)
    if given is None or target is None or to_unit in _DIRECTIONS:
        raise unknown
    if given.powers.keys() & {"ton", "kiloton"}:
        raise InputError(f"the unit {quoted(from_unit)} is ambiguous: write 'tonne' or 'short_ton'")
    if direct := _without_pint(given, target):
        return direct

    import pint

    try:
        source, goal = _pint_unit(given.powers), _pint_unit(target.powers)
        zero, one = (_registry().Quantity(value, source) for value in (0.0, 1.0))
        offset = zero.to(goal).magnitude
        scale = (one - zero).to((zero.to(goal) - zero.to(goal)).units).magnitude
    except pint.DimensionalityError:
        raise mismatch from None
    except (pint.PintError, ValueError, TypeError):
        raise (mismatch if given.measure() else unknown) from None
    return float(scale * (given.number or 1.0) / (target.number or 1.0)), float(offset)


def _pint_unit(powers: dict[str, int]) -> Any:
    unit = _registry().dimensionless
    for name, power in powers.items():
        if name in _TO_KELVIN:
            if powers == {name: 1}:
                return _registry().Unit(name)
            name = f"delta_{name}"
        unit = unit * _registry().Unit(name) ** power
    return unit


@cache
def _registry() -> Any:
    import pint

    return pint.UnitRegistry()
