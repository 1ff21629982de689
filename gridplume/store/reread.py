"""Stores of release 0.1.0, whose fingerprint is of sources that it may have misread."""

import numpy as np
import xarray as xr

from gridplume.sources import dropped_ids, pollutants, stacks_only
from gridplume.sources.inventory import COORDINATES, STACK_FIELDS
from gridplume.store.reading import Record
from gridplume.text import listed


def may_be_reread(store: xr.Dataset, record: Record, sources: xr.Dataset) -> bool:
    """Whether a corrected reading, and not only an edit, can explain another fingerprint."""
    if "estimated" in record.inputs:  # Every later release records this.
        return False
    ids = {*store["source"].values.tolist(), *record.outside}
    return bool(
        record.config["sources"]["hourly"]
        or record.inputs["pollutants"] != pollutants(sources)
        or record.inputs["dropped"] != dropped_ids(sources)
        or ids != set(sources["source"].values.tolist())
        or (record.mode == "grid" and "longitude" in sources)
        or changed_stacks(store, sources.drop_sel(source=record.outside))
    )


def has_hourly_stacks(sources: xr.Dataset) -> bool:
    """A store holds no hourly stack values, so only computing again can show them the same."""
    return "run" in stacks_only(sources).dims


def changed_stacks(store: xr.Dataset, sources: xr.Dataset) -> str | None:
    """How the sources differ from the stacks whose plumes the store holds."""
    ids, stored = sources["source"].values.astype(object), store["source"].values.astype(object)
    if ids.tolist() != stored.tolist():
        if new := sorted({*ids} - {*stored}):
            return f"it has no plume for {listed(new, 5)}"
        gone = sorted({*stored} - {*ids})
        return f"it has {listed(gone, 5)}, and they do not" if gone else "their order differs"
    for name in (*STACK_FIELDS, *COORDINATES, "no_rise"):
        if name in store.variables and store[name].dims == ("source",):
            values = sources[name].values if name in sources else np.nan
            if (other := ~np.isclose(store[name].values, values, rtol=1e-6)).any():
                return f"{name} is not the same for {listed(ids[other], 5)}"
    return None
