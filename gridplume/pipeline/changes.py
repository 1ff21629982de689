"""Say how a run differs from the one that made a store."""

import json
from collections.abc import Collection, Iterator, Mapping
from typing import Any

import numpy as np

from gridplume.config.loading import holds_paths
from gridplume.met import MetOptions
from gridplume.met.formats import is_same_format
from gridplume.options import Options
from gridplume.schemes import find_scheme
from gridplume.sources import SourceOptions
from gridplume.store import Record
from gridplume.text import period


def changed_job(old: Record, new: Record, *, same_sources: bool) -> Iterator[str]:
    """What neither resuming nor appending can allow."""
    sections = {"met", "sources", "store", "out"}
    # A store from before a scheme gained a parameter was made with its default.
    known = (find_scheme(name).parameters.items() for name in new.schemes if name in old.schemes)
    parameters = {name: float(each.default) for items in known for name, each in items}
    settings = old.config | {"parameters": parameters | old.config["parameters"]}
    yield from _settings("", settings, new.config, sections)
    yield from _settings("store.", old.config["store"], new.config["store"], set())
    # The files and the times are compared themselves, however they were named.
    unimportant = _path_keys(MetOptions) | {"start", "end", "recursive", "estimate"}
    yield from _settings("met.", old.config["met"], new.config["met"], unimportant)
    yield from _estimates(old.inputs.get("estimated", {}), new.inputs["estimated"])
    if not same_sources:
        yield f"the sources' contents differ ({new.config['sources']['path']})"
        paths = _path_keys(SourceOptions)
        yield from _settings("sources.", old.config["sources"], new.config["sources"], paths)
    if not is_same_format(old.inputs["met_format"], new.inputs["met_format"]):
        yield f"the met was {old.inputs['met_format']}, and is now {new.inputs['met_format']}"
    was, now = (
        "{} x {} cells and {} levels".format(*grid["shape"][::-1], grid["levels"])
        for grid in (old.inputs["grid"], new.inputs["grid"])
    )
    if was != now:
        yield f"the met's grid had {was}, and now has {now}"
    elif old.inputs["grid"] != new.inputs["grid"]:
        yield "the met's grid has other latitudes and longitudes"


def changed_times(old: np.ndarray, new: np.ndarray) -> Iterator[str]:
    if not np.array_equal(old, new):
        yield f"the times were {period(old)}, and are now {period(new)}"


def _estimates(old: Collection[str], new: Collection[str]) -> Iterator[str]:
    """Asked for or not, since the met that lacks a field has it estimated."""
    if gone := sorted({*old} - {*new}):
        setting = f"[met] estimate = {json.dumps(sorted(old))}"
        yield f"{' and '.join(gone)} was estimated, and is now the met's own: set {setting}"
    if added := sorted({*new} - {*old}):
        yield f"{' and '.join(added)} was the met's own, and is now estimated"


def _path_keys(model: type[Options]) -> set[str]:
    return {key for key in model.model_fields if holds_paths(model, key)}


def _settings(
    prefix: str, old: Mapping[str, Any], new: Mapping[str, Any], skipped: set[str]
) -> Iterator[str]:
    # A setting that only one of them knows came or went with a version of gridplume.
    for key in sorted((old.keys() & new.keys()) - skipped):
        was, now = (
            json.dumps(each[key], ensure_ascii=False, sort_keys=True) for each in (old, new)
        )
        if was != now:
            yield f"{prefix}{key} was {was}, and is now {now}"
