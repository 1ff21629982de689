"""CF's parametric level axes: hybrid pressure, sigma and hybrid height (CF 1.11, appendix D)."""

import re

import numpy as np

from gridplume.errors import InputError
from gridplume.io.containers import Container
from gridplume.met.options import MetOptions
from gridplume.units import convert

# The terms that are fields, and the quantity that each is.
_FIELDS = {"ps": "surface_pressure", "orog": "surface_altitude"}
_COUNTS = ("", "1", "level", "layer")


def is_parametric(container: Container, axis: str) -> bool:
    """Whether its values only label the levels, though they may be in hPa or metres."""
    about = f"{container[axis].text('standard_name')} {container[axis].text('long_name')}".lower()
    return bool(re.search("hybrid|sigma|sleve", about) or _terms(container, axis))


def _terms(container: Container, axis: str) -> dict[str, str]:
    """Those of the axis, or of another coordinate along it. CAM's need no attribute."""
    along = (name for name in container.names if container[name].dims == (axis,))
    text = next(filter(None, (container[name].text("formula_terms") for name in along)), "")
    if not text and all(
        n in container and container[n].dims[-1:] == (axis,) for n in ("hyam", "hybm")
    ):
        text = "a: hyam b: hybm p0: P0 ps: PS"
    return {term.lower(): name for term, name in re.findall(r"(\w+):\s*(\S+)", text)}


def surface_names(container: Container) -> dict[str, str]:
    """The variables that the formulas name as the surface's pressure and altitude."""
    return {
        name: _FIELDS[term]
        for axis in container.sizes
        for term, name in _terms(container, axis).items()
        if term in _FIELDS
    }


def level_tables(container: Container, axis: str, options: MetOptions) -> dict[str, np.ndarray]:
    """a and b of each level in the file's order, or nothing if the file lacks the terms."""
    terms = {term: name for term, name in _terms(container, axis).items() if term not in _FIELDS}
    # open_mfdataset repeats them at every time.
    if not all(
        name in container and len({*container[name].dims} - {axis}) < 2 for name in terms.values()
    ):
        return {}

    # CDO keeps the whole model's coefficients, and numbers the levels that it has selected.
    whole_tables = [
        name
        for name in terms.values()
        if container[name].dims == ("nhym",)
        and axis in container
        and np.isin(container.read(axis), np.arange(container.sizes["nhym"]) + 1).all()
    ]

    def term(key: str, units: str | None = None) -> np.ndarray:
        name = terms[key]
        index = tuple(slice(None) if dim == axis else 0 for dim in container[name].dims)
        if name in whole_tables:
            values = container.read(name).astype(float)[container.read(axis).astype(int) - 1]
        else:
            values = container.read(name, index or Ellipsis).astype(float)
        stated = options.units.get(name) or container[name].text("units")
        if units == "Pa" and not stated and 0 < values.max() < 2000:
            raise InputError(
                f"{name} has no units, and may be in Pa or hPa. State them in [met] units."
            )
        return convert(values, stated, units) if units and stated else values

    if not (whole_tables or any(axis in container[name].dims for name in terms.values())):
        return {}
    if {"a", "b"} <= terms.keys() and "orog" in _terms(container, axis):
        return {"hybrid_height_a": term("a", "m"), "hybrid_height_b": term("b")}
    if {"ap", "b"} <= terms.keys():
        return {"centre_a": term("ap", "Pa"), "centre_b": term("b")}
    if {"a", "b", "p0"} <= terms.keys():
        a = term("a", "Pa") if term("a").max() > 1 else term("a") * term("p0", "Pa")
        return {"centre_a": a, "centre_b": term("b")}
    if terms.keys() - {"ptop"} == {"sigma"}:
        top = term("ptop", "Pa") if "ptop" in terms else 0
        return {"centre_a": top * (1 - term("sigma")), "centre_b": term("sigma")}
    return {}


def lacks_levels(container: Container, axis: str) -> bool:
    """Whether its numbers, bounds or interfaces show that levels under its top are gone."""
    if axis not in container or container[axis].dtype.kind not in "fiu":
        return False
    values = np.sort(container.read(axis).astype(float))
    if (bounds := container[axis].text("bounds")) in container:
        edges = np.sort(container.read(bounds).reshape(-1, values.size, 2)[0], axis=None)
        return not np.allclose(edges[1:-1:2], edges[2::2], rtol=1e-4)
    if "ilev" in container and axis != "ilev":  # CAM's, which a cut along `lev` leaves whole.
        edges = np.sort(container.read("ilev"))
        return bool(
            (np.searchsorted(edges, values) != np.arange(-values.size, 0) + edges.size).any()
        )
    numbered = (
        values[0] >= 0 and not (values % 1).any() and container[axis].text("units") in _COUNTS
    )
    return numbered and bool((np.diff(values) > 1).any())


def runs_top_down(tables: dict[str, np.ndarray]) -> bool:
    """Judged over ground at sea level."""
    if "centre_a" in tables:
        upward = -np.diff(tables["centre_a"] + 1e5 * tables["centre_b"])
    else:
        upward = np.diff(tables["hybrid_height_a"])
    if not ((upward > 0).all() or (upward < 0).all()):
        raise InputError("its levels are not in order, or repeat. Sort it by its level axis.")
    return bool(upward[0] < 0)
