"""Whether the files that were given belong together."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from gridplume.errors import InputError, warn
from gridplume.io.containers import File, Source
from gridplume.met.derive.rules import LEVEL_P, PS
from gridplume.met.discovery.scan import scan
from gridplume.met.fields import ISOBARIC
from gridplume.met.formats import FORMATS, GENERAL, level_order
from gridplume.met.options import MetOptions
from gridplume.met.scanned_file import Format, ScannedFile

_MOST_FAULTS = 20


def refuse(faults: Sequence[str]) -> None:
    """Raise one InputError for all the faults, if there are any."""
    unique = list(dict.fromkeys(faults))
    if len(unique) > _MOST_FAULTS:
        unique[_MOST_FAULTS:] = [f"... and {len(unique) - _MOST_FAULTS} more problems in the met."]
    if unique:
        raise InputError("\n".join(unique))


def name_of(files: Sequence[ScannedFile]) -> str:
    labels = list(dict.fromkeys(file.source.label for file in files))
    if len(labels) <= 2:
        return labels[0] if len(labels) == 1 else f"{labels[0]} (with {labels[1]})"
    return f"{labels[0]} (with {len(labels) - 1} more files)"


def usable_files(
    sources: Mapping[Source, bool], faults: list[str], options: MetOptions
) -> list[ScannedFile]:
    """The files that hold met, earliest first. `sources` says which were named outright."""
    try:
        files = sorted(_scan_all(list(sources), options), key=_order)
    except InputError as error:
        raise InputError("\n".join([*faults, str(error)])) from None
    alike: dict[str, list[ScannedFile]] = {}
    for file in files:
        for fault in file.faults:
            alike.setdefault(fault, []).append(file)
    faults = faults + [
        fault if fault.startswith(found[0].source.label) else f"{name_of(found)}: {fault}"
        for fault, found in alike.items()
    ]
    usable = [file for file in files if file.shape and not file.faults]
    unsuitable = [file for file in files if file.unsuitable]
    if not usable:
        faults += [f"{file.source.label} {file.unsuitable}" for file in unsuitable]
        if not faults:
            faults.append(
                f"{name_of(files) if files else 'The met given'} holds no weather that can be "
                "recognised. Check the met path, or give the variables' names in [met] names, "
                'as in names = { wind_speed = "WS" }.'
            )
        refuse(faults)
    present = frozenset().union(*(file.has_chosen for file in files))
    faults += [
        f"{name_of(usable)} has no '{name}', which [met] names gives for {field}. Correct the name."
        for field, name in options.names.items()
        if name and name not in present
    ]
    _prefer_model_levels(usable)
    _turn_grids_alike(usable)
    refuse(faults + _mismatches(usable))
    named = {source.label for source, outright in sources.items() if outright}
    for file in unsuitable:
        if file.source.label in named:
            warn(f"Left out: {file.source.label} {file.unsuitable}")
    level_order.settle_direction(usable)
    return usable


def _scan_all(sources: Sequence[Source], options: MetOptions) -> list[ScannedFile]:
    """A folder often holds the messages that a model, or a converted file, was made from."""
    heaps = [source for source in sources if isinstance(source, File) and source.is_grib]
    files = scan([s for s in sources if not (isinstance(s, File) and s.is_grib)], options)
    if heaps and (layered := [file for file in files if file.n_levels]):
        warn(
            f"Left out: {heaps[0].label} and any other GRIB file, since "
            f"{name_of(layered)} holds the weather. Give one kind of met."
        )
    elif heaps:
        regroup = next(entry.regroup for entry in FORMATS.values() if entry.regroup)
        files += scan(regroup(heaps, options), options)
    return files


def _order(file: ScannedFile) -> tuple[int, str]:
    timed = file.times is not None and file.times.size
    first = int(np.min(np.asarray(file.times)).astype(np.int64)) if timed else 2**63
    return first, file.source.label


def format_of(files: Sequence[ScannedFile]) -> Format:
    """A file with one plainly named variable may not show which format it belongs to."""
    return next((FORMATS[file.format] for file in files if file.format != GENERAL.name), GENERAL)


def _mismatches(files: Sequence[ScannedFile]) -> list[str]:
    kind = format_of(files).name
    allowed = (kind, GENERAL.name) if FORMATS[kind].takes_plain_files else (kind,)
    first = max((file for file in files if file.format == kind), key=lambda p: p.grid_rank)
    layered = next((file for file in files if file.n_levels and file.format == kind), None)
    odd: dict[str, list[ScannedFile]] = {}
    for file in files:
        if file.format not in allowed:
            cause = f"is {file.format} met, but {first.source.label} is {kind}. Give one kind."
        elif not _same_grid(file, first):
            sizes = ["{1} x {0}".format(*found.shape) for found in (file, first)]
            how = (
                " cells against ".join(sizes) if file.shape != first.shape else "other coordinates"
            )
            cause = (
                f"is on a different grid from {first.source.label} ({how}). "
                "Give the files of one domain only, for instance with a glob."
            )
            if file.source.label == first.source.label:
                cause = f"holds fields on different grids ({how}). Put them all on one."
        elif layered and file.n_levels and not _same_levels(file, layered):
            cause = (
                f"has different levels ({file.n_levels}) from {layered.source.label} "
                f"({layered.n_levels}). Give files with the same levels."
            )
        else:
            continue
        odd.setdefault(cause, []).append(file)
    return [f"{name_of(found)} {cause}" for cause, found in odd.items()]


def _same_grid(file: ScannedFile, other: ScannedFile) -> bool:
    if file.shape != other.shape:
        return False
    if file.footprint == other.footprint or len(file.footprint) != len(other.footprint):
        return True
    apart = np.abs(np.nan_to_num(np.subtract(file.footprint, other.footprint)))
    return bool((np.minimum(apart, np.abs(apart - 360)) <= file.tolerance).all())


def _same_levels(file: ScannedFile, other: ScannedFile) -> bool:
    ours, theirs = file.level_values, other.level_values
    comparable = ours != theirs and len(ours) == len(theirs)
    return file.n_levels == other.n_levels and (not comparable or np.allclose(ours, theirs, 1e-4))


def _prefer_model_levels(files: Sequence[ScannedFile]) -> None:
    """ARCO-ERA5 keeps the surface fields of its model levels in the store of pressure levels."""
    if not any(file.tables and file.n_levels for file in files):
        return
    for file in files:
        if LEVEL_P in file.bindings and PS in file.bindings:
            file.bindings = {n: b for n, b in file.bindings.items() if not n.startswith(ISOBARIC)}
            file.n_levels, file.level_values = 0, ()


def _turn_grids_alike(files: Sequence[ScannedFile]) -> None:
    """A file whose rows or columns run the other way from the profiles' is read backward."""
    leader = next((file for file in files if file.n_levels), files[0])
    for file in files:
        if len(file.footprint) != 4 or _same_grid(file, leader):
            continue
        for axes in (("y",), ("x",), ("y", "x")):
            x, y = file.footprint[:2], file.footprint[2:]
            ends = (*(x[::-1] if "x" in axes else x), *(y[::-1] if "y" in axes else y))
            if _same_grid(replace(file, footprint=ends), leader):
                file.footprint, file.grid_rank = ends, -1
                file.bindings = {n: b._replace(flipped=axes) for n, b in file.bindings.items()}
                break
