"""Which way a file's heat flux points, and over what period its fluxes are summed."""

import re
from collections.abc import Mapping

import numpy as np

from gridplume.io.cf_times import decode_times
from gridplume.io.containers import Container, Variable
from gridplume.met.binding import SUMS, Basis
from gridplume.met.options import PERIODS, MetOptions
from gridplume.met.scanned_file import ScannedFile
from gridplume.met.timeline import HOUR, as_seconds

HEAT_FLUX = "sensible_heat_flux"
ECMWF, NCEP, DWD = "ecmf", "kwbc", "edzw"
# WMO's parameter has no sign, and ecCodes gives it ECMWF's names whoever made the file.
_POSITIVE = {ECMWF: "down", NCEP: "up", DWD: "down"}
# By WMO's number, ecCodes' code or the name.
_CENTRES = {
    NCEP: r"^7$|kwbc|NCEP|Environmental Prediction|\bGFS\b",
    DWD: r"^78$|edzw|DWD|Deutscher Wetterdienst|Offenbach",
    ECMWF: r"^98$|ecmf|ECMWF|European Centre",
}
_ECCODES_NAMES = {"sshf", "ishf", "msshf", "avg_ishf", "var146", "var231", "ewss", "nsss"}
_ECCODES_NAMES |= {"146", "231", "235033", "180", "181"}
_OWN_NAMES = {"shtfl": NCEP} | dict.fromkeys(["ashfl_s", "shfl_s", "aumfl_s", "avmfl_s"], DWD)
_MEAN_NAMES = re.compile(r"avg_|a(shfl|[uv]mfl)_s$")
# wgrib2 gives a mean the name of the instantaneous field.
_MAYBE_MEAN_NAMES = re.compile(r"(shtfl|[uv]flx)(_surface)?$")
SAY_PERIOD = f"Say what each value covers in [met] sum_period: {PERIODS}."


def centre_of(container: Container, name: str | None = None) -> str:
    """The producer of a variable or a file, as ecCodes writes it, or "" if nothing says."""
    for attrs in (container[name].attrs if name else {}, container.attrs):
        for key in ("GRIB_centre", "GRIB_centreDescription", "institution", "source"):
            text = str(attrs.get(key, ""))
            known = next((code for code, marks in _CENTRES.items() if re.search(marks, text)), "")
            if known or (text and key == "GRIB_centre"):
                return known or text
    return ""


def turn_upward(file: ScannedFile, positive: str | None, centre: str, options: MetOptions) -> None:
    """Make the heat flux positive upward: by the setting, the file, or its centre's rule."""
    binding = file.bindings[HEAT_FLUX]
    positive = options.heat_flux_positive or positive or _POSITIVE.get(centre)
    if positive == "down":
        file.bindings[HEAT_FLUX] = binding.negated()
    elif positive is None:
        file.doubts[HEAT_FLUX] = (
            f"{binding.name} comes from the centre '{centre}', whose sign for it is not known. "
            'Look it up, and set [met] heat_flux_positive to "up" or "down".'
        )


def set_period(
    file: ScannedFile, field: str, found: np.ndarray | float | None, options: MetOptions
) -> None:
    """Note the seconds that each record covers: by the setting, or else as `found`."""
    seconds, chosen = as_seconds(np.asarray(file.times)), options.sum_period
    if chosen == "since forecast start":
        found = file.age
    elif isinstance(chosen, str) and "-" in chosen:
        found = seconds - as_seconds(np.array(chosen.removeprefix("since ")))
        file.age = found.clip(0) if file.age is None else file.age
    elif isinstance(chosen, str):
        hours = 24 if chosen == "since 00 UTC" else int(chosen.split()[2])
        found = (seconds - 1) % (hours * HOUR) + 1
    elif chosen:
        found = float(chosen) * HOUR
    if found is not None:
        file.periods[field] = np.broadcast_to(found, seconds.shape)
        return
    binding = file.bindings[field]
    lack = f"over what period. {SAY_PERIOD}"
    if chosen:
        lack = 'when its forecast began. Say so, as in [met] sum_period = "since 2024-06-01T12:00".'
    file.doubts[field] = (
        f"{binding.name} [{binding.units}] is a {'sum' if binding.summed else 'mean'} over time, "
        f"and the file does not say {lack}"
    )


def describe_cf_fluxes(
    container: Container,
    file: ScannedFile,
    time: str | None,
    usual: Mapping[str, str],
    options: MetOptions,
) -> None:
    """Signs and periods in a CF-like file. `usual` are its format's own names."""
    for field, binding in list(file.bindings.items()):
        if field not in SUMS:
            continue
        name, header = binding.name, container[binding.name]
        known_as = {
            name.lower(),
            *map(header.text, ("GRIB_shortName", "short_name", "GRIB_paramId")),
        }
        owner = next((_OWN_NAMES[each] for each in known_as & _OWN_NAMES.keys()), "")
        by_centre = bool(owner or known_as & _ECCODES_NAMES) or (name in usual and "_" in name)
        centre = owner or centre_of(container, name) or ECMWF
        if field == HEAT_FLUX:
            about = f"{name} {header.text('standard_name')} {header.text('long_name')}".lower()
            stated = re.search(
                r"positive.(up|down)", f"positive {header.text('positive')} {about}".lower()
            )
            positive = stated[1] if stated else None
            # ECMWF's own files have a standard name that says upward.
            if not positive and not by_centre:
                positive = "down" if "downward" in about else "up"
            turn_upward(file, positive, centre, options)
        if file.times is None:
            continue
        if not binding.summed:
            _describe_mean(
                container, file, field, time, owner or centre_of(container, name), options
            )
            continue
        found = _stated_period(container, header, time)
        if found is None and by_centre:
            found = _usual_period(container, name, file, centre)
            known = file.age is not None or found != HOUR or _is_era5(container, file, name)
            _assume(file, field, Basis.USUAL if known else Basis.GUESSED, options)
        set_period(file, field, found, options)


def _assume(file: ScannedFile, field: str, basis: Basis, options: MetOptions) -> None:
    if options.sum_period is None:
        file.bindings[field] = file.bindings[field]._replace(period=basis)


def _is_era5(container: Container, file: ScannedFile, name: str) -> bool:
    """Whether it is as the CDS or ARCO-ERA5 gives it. ERA5-Land's sums run on, in 0.1° cells."""
    step = np.ptp(file.footprint[:2] or 0) / max(file.shape[1] - 1, 1)
    step = float(container[name].attrs.get("GRIB_iDirectionIncrementInDegrees", step))
    marks = "expver" in container or "grib_to_netcdf" in str(container.attrs.get("history"))
    return (marks or "surface_" in name) and abs(step - 0.1) > 1e-3


def _describe_mean(
    container: Container,
    file: ScannedFile,
    field: str,
    time: str | None,
    centre: str,
    options: MetOptions,
) -> None:
    """A forecast's mean flux may run on as a sum does. ECMWF's never do."""
    name = file.bindings[field].name
    header = container[name]
    statistic = header.text("GRIB_stepType") or header.text("Grib_Statistical_Interval_Type")
    known = statistic in ("avg", "Average") or _MEAN_NAMES.match(name.lower())
    unsure = not (known or statistic) and _MAYBE_MEAN_NAMES.match(name.lower())
    if centre == ECMWF or not (known or unsure or "time: mean" in header.text("cell_methods")):
        return
    found = _stated_period(container, header, time)
    if found is None and (unsure or (known and centre == NCEP)):
        _assume(file, field, Basis.GUESSED, options)
    if found is None and known and centre == NCEP:
        age = as_seconds(np.asarray(file.times)) if file.age is None else file.age
        found = np.where(age, (age - 1) % (6 * HOUR) + 1, 0)
    elif found is None and known and centre == DWD:
        found = file.age
    if found is not None or (known and centre == DWD) or ((known or unsure) and options.sum_period):
        set_period(file, field, found, options)


def _stated_period(
    container: Container, header: Variable, time: str | None
) -> np.ndarray | float | None:
    if (bounded := _bounded_period(container, time)) is not None:
        return bounded
    if steps := re.fullmatch(r"(\d+)-(\d+)", header.text("GRIB_stepRange")):
        return (int(steps[2]) - int(steps[1])) * HOUR or None
    if interval := re.search(r"sum \(interval: (\d+) h", header.text("cell_methods")):
        return int(interval[1]) * HOUR
    # ERA5's monthly means are of whole days' sums.
    return 24 * HOUR if header.text("GRIB_stream") in ("moda", "edmo") else None


def _bounded_period(container: Container, time: str | None) -> np.ndarray | None:
    bounds = container[time].text("bounds") if time else ""
    if not time or bounds not in container:
        return None
    ends = as_seconds(decode_times(container, bounds, like=time)).reshape(-1, 2)
    periods = np.ptp(ends, axis=1)
    return periods if periods.any() else None


def _usual_period(
    container: Container, name: str, file: ScannedFile, centre: str
) -> np.ndarray | float | None:
    """ERA5 sums over one hour, and its ensemble over three. A forecast sums from its start."""
    header = container[name]
    stream = header.text("GRIB_stream")
    if (
        header.text("GRIB_dataType") in ("em", "es")
        or header.text("GRIB_totalNumber") == "10"
        or stream in ("enda", "edmm")
    ):
        return 3 * HOUR
    if centre != ECMWF:
        return file.age
    if file.age is not None:
        # ERA5's forecasts start at 06 and 18 UTC, have hourly steps, and end after 18 hours.
        began = (as_seconds(np.asarray(file.times)) - file.age) % (12 * HOUR)
        hourly = (np.diff(np.unique(file.age)) == HOUR).any()
        if file.age.max() > 18 * HOUR or not (hourly or began.all()):
            return file.age
    return HOUR
