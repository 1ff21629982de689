"""A look at one record's values, for faults that no header shows."""

from collections.abc import Iterable, Iterator, Mapping
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from gridplume.io.containers import Container
from gridplume.met.binding import Binding, read_slab
from gridplume.met.derive.isobaric import ANCHOR
from gridplume.met.fields import ISOBARIC, Quantity, quantity
from gridplume.met.formats.level_order import UPWARD

if TYPE_CHECKING:
    from gridplume.met.reader import MetReader

_SAMPLE = 48
_LOWEST_LAYERS = 3
# Beyond this a number is a fill value, not a measurement in other units.
_HUGE = 1e19
_SENTINELS = (-9999, -999, -99999, -9999.9, -999.9, -32767, -32768)
# Narrower than the limits for a whole profile: what the lowest layers hold.
_NEAR_GROUND = {
    "air_pressure": (2e4, 1.2e5),
    "interface_pressure": (2e4, 1.2e5),
    "base_pressure": (2e4, 1.2e5),
    "air_temperature": (170, 345),
    "air_potential_temperature": (180, 450),
    "potential_temperature_gradient": (-0.5, 0.5),
    "height": (0, 3e3),
}
# Where even the largest value is below these, kilometres were labelled as metres.
_AT_LEAST = {"mixing_height": 5.0, "height": 15.0, "interface_height": 15.0, "layer_top": 15.0}
# Levels are too coarse for a stack if a step wider than this starts below its top, or just above.
COARSE_SPACING, _JUST_ABOVE, _USUAL_STACK = 200.0, 50.0, 100.0
NOT_COMPUTED = "is zero everywhere, so the model did not compute it."


def middle(size: int) -> slice:
    return slice(max(size - _SAMPLE, 0) // 2, (size + _SAMPLE) // 2)


def impossible_values(reader: "MetReader", names: Iterable[str]) -> dict[str, str]:
    """For each quantity whose values cannot be what the file says they are, why."""
    # A sum is judged as a rate, and only if a job uses it.
    verdicts = {}
    pending = [name for name in names if name in reader.tracks and not reader.is_sum(name)]
    for place in (0.5, 0.999, 0):  # The first record may be a model's cold start.
        blank = []
        for name, label, values in _records(reader, pending, place):
            cause = _judge(name, values, quantity(name))
            verdicts[name] = cause and f"{label} {cause}"
            if not np.nan_to_num(values).any():  # One unwritten record does not speak for all.
                blank.append(name)
        pending = blank
    return {name: verdict for name, verdict in verdicts.items() if verdict}


def _records(
    reader: "MetReader", names: list[str], place: float
) -> Iterator[tuple[str, str, np.ndarray]]:
    """Each quantity's label, and its unscreened values this share of the way through its times."""
    by_file: dict[int, list[tuple[str, int]]] = {}
    for name in names:
        track = reader.tracks[name]
        if (present := np.flatnonzero(track.files[:, 0] >= 0)).size:
            time = present[int(present.size * place)]
            number, record = track.files[time, 0], track.records[time, 0]
            by_file.setdefault(int(number), []).append((name, int(record)))
    for number, wanted in by_file.items():
        source, bindings = reader.sources[number]
        with source.open() as container:
            read = partial(_unscreened, reader, container, bindings)
            for (name, _), values in zip(wanted, container.map(read, wanted), strict=True):
                binding = bindings[name]
                yield name, f"{source.label}: {binding.name} [{binding.units}]", values


def _unscreened(
    reader: "MetReader",
    container: Container,
    bindings: Mapping[str, Binding],
    wanted: tuple[str, int],
) -> np.ndarray:
    name, record = wanted
    whole = name in _AT_LEAST or name.startswith(ISOBARIC)
    rows, columns = map(middle, reader.grid.shape)
    region = reader.region(rows, columns, None if whole else _LOWEST_LAYERS)
    unlimited = quantity(name)._replace(low=-_HUGE, high=_HUGE)
    binding = bindings[name]._replace(staggered=(), fills=(*bindings[name].fills, *_SENTINELS))
    return read_slab(container, binding, unlimited, slice(record, record + 1), region)[0]


def _judge(name: str, values: np.ndarray, limits: Quantity) -> str:
    known = values[np.isfinite(values)]
    if not known.size:
        return ""
    if name in UPWARD and len(values) > 1 and (UPWARD[name] * (values[1] - values[0]) < 0).all():
        return "runs from the top down. Put the levels of all files back in the model's order."
    low, high = _NEAR_GROUND.get(name, (limits.low, limits.high))
    if name == ISOBARIC + "air_pressure":
        low, known = 2e4, known.max(keepdims=True)
    lowest = values[0][np.isfinite(values[0])] if name in _NEAR_GROUND else known
    if name in ("mixing_height", "inverse_obukhov_length") and not known.any():
        return f"{NOT_COMPUTED} Use other met, or set {name} in [met] constants" + (
            ', or have it estimated with [met] estimate = ["mixing_height"].'
            if name == "mixing_height"
            else "."
        )
    if (lowest.size and np.mean((lowest < low) | (lowest > high)) > 0.5) or (
        known.max() < _AT_LEAST.get(name, -np.inf)
        and (name != "mixing_height" or np.unique(known).size > 10)
    ):
        return (
            f"comes to between {known.min():.4g} and {known.max():.4g} {limits.units}, which "
            f"cannot be {name.removeprefix(ISOBARIC)}. State its real units in [met] units."
        )
    if _above_sea_level(name, values):
        return (
            f"starts at up to {np.nanmax(values[0]):.0f} m, so it is not measured from the ground. "
            "If it is above sea level, name it in [met] names as "
            + (
                "interface_altitude."
                if name == "interface_height"
                else "altitude, and give a surface_altitude."
            )
        )
    return ""


def _above_sea_level(name: str, values: np.ndarray) -> bool:
    if name == "interface_height":
        return bool((np.abs(values[0]) > 1).any())
    if name not in ("height", "layer_top") or len(values) < 2:
        return False
    if np.ptp(values[0]) == 0 and values[0].max() <= 150:  # Output on chosen heights.
        return False
    # Layers thicken upward, so the first is not far above the ground for the step to the second.
    return bool((values[0] > 30 + 3 * (values[1] - values[0])).any())


def sample_fields(reader: "MetReader", fields: list[str], levels: int = 4) -> dict[str, np.ndarray]:
    """The lowest layers in the middle of the grid, at the first time that has everything."""
    tracks = [reader.tracks[name] for name in reader.plan.leaves(fields) if name in reader.tracks]
    usable = np.flatnonzero(np.all([track.files[:, 0] >= 0 for track in tracks], axis=0))
    if not usable.size or not reader.fields.issuperset(fields):
        return {}
    rows, columns = map(middle, reader.grid.shape)
    first = slice(usable[0], usable[0] + 1)
    arrays = reader.read_arrays(first, fields, rows=rows, columns=columns, levels=levels)
    return {name: array[0] for name, array in arrays.items()}


def coarse_levels(reader: "MetReader", stack_heights: np.ndarray | None = None) -> str:
    """A caveat where the levels cannot resolve the air that these stacks release into."""
    heights = sample_fields(reader, ["height"], levels=12).get("height")
    stacks = np.ravel(_USUAL_STACK if stack_heights is None else stack_heights)
    if heights is None or not stacks.size:
        return ""
    heights = heights[:, np.isfinite(heights[0])]
    if not heights.size:
        return ""
    lower = np.concatenate([np.zeros_like(heights[:1]), heights[:-1]])
    steps = np.nan_to_num(heights - lower)
    # The height from which a quarter of the columns are coarse.
    starts = np.where(steps > COARSE_SPACING, lower, np.inf).min(axis=0)
    count = np.count_nonzero(stacks + _JUST_ABOVE > np.quantile(starts, 0.25, method="lower"))
    if not count:
        return ""
    widest = np.where(lower < stacks.max() + _JUST_ABOVE, steps, 0).max(axis=0)
    which = "most stacks" if stack_heights is None else f"{count:,} of {stacks.size:,} stacks"
    on_pressure = ISOBARIC + "air_pressure" in reader.tracks
    remedy = (
        "Model levels, or every pressure level, resolve it better"
        if on_pressure
        else "If the file's levels were thinned, keep all the lower ones. Otherwise use finer met"
    )
    if not on_pressure and (lowest := np.median(heights[0])) > COARSE_SPACING:
        remedy = f"The lowest is {lowest:.0f} m up: if the file was cut, keep the levels below it"
    return (
        f"{reader.label}: its levels are too coarse for {which}. Near stack height they are "
        f"typically {np.median(widest):.0f} m apart, and up to {widest.max():.0f} m, so the wind "
        f"and stability there are interpolated. {remedy}."
    )


def missing_anchors(reader: "MetReader") -> str:
    if ISOBARIC + "column" not in reader.plan.known:
        return ""
    anchors = ("surface_temperature", "surface_eastward_wind", "surface_northward_wind")
    absent = [reader.labels.get(name, name) for name in anchors if name not in reader.plan.known]
    if not absent:
        return ""
    return (
        f"{reader.label} has no {', '.join(absent)} to anchor its pressure levels, so the lowest "
        f"levels above ground are extended down to {ANCHOR:.0f} m. Add the 2 m and 10 m fields."
    )
