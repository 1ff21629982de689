"""Typical stacks, for sources that have no values of their own."""

from importlib.resources import files

import numpy as np
import pandas as pd

from gridplume.errors import InputError, warn
from gridplume.options import suggest
from gridplume.sources.inventory import VARYING
from gridplume.sources.options import SourceOptions
from gridplume.tables.headers import split_unit
from gridplume.tables.problems import setting
from gridplume.text import listed, quoted

# The classes that have a share of the power plants' emissions
POWER_PLANTS = "power_plants"


def bundled_classes() -> pd.DataFrame:
    """The table of classes as it is shipped, by id."""
    with (files("gridplume") / "data" / "derived_stack_classes.csv").open() as file:
        return pd.read_csv(file, index_col="id")


def _key(label: str) -> str:
    """Spreadsheets drop leading zeros."""
    return label.strip().casefold().lstrip("0") or label


def class_values(
    labels: np.ndarray, wanted: np.ndarray, options: SourceOptions
) -> dict[str, np.ndarray]:
    """Each source's values by its label in `class_column`, and NaN where that has no class."""
    table = bundled_classes().rename(columns=lambda header: split_unit(header)[0])
    typical, share = table[list(VARYING)].astype(float), table["share"].fillna(0)
    typical.loc[POWER_PLANTS] = typical.mul(share, axis=0).sum() / share.sum()
    chosen = {str(name): typical.loc[name] for name in typical.index}
    for label, given in options.classes.items():
        if not isinstance(given, str):
            chosen[_key(label)] = pd.Series(given.model_dump(), dtype=float)
        elif given in typical.index:
            chosen[_key(label)] = typical.loc[given]
        else:
            raise InputError(
                f"{setting('classes')} gives {quoted(label)} the class {quoted(given)}, which does "
                f"not exist. {suggest(given, typical.index)}"
            )
    codes, names = pd.factorize(labels)
    rows = [chosen.get(_key(name), chosen.get("*")) for name in names]
    if len(options.classes) > 1 and not chosen.keys() & set(map(_key, names)):
        warn(
            f"No key of {setting('classes')} is in {quoted(options.class_column)}, which has "
            f"{listed(names, 12)}. Check their spelling."
        )
    if unknown := [names[at] for at in np.unique(codes[wanted]) if rows[at] is None]:
        mapping = setting(f'classes = {{ {unknown[0]!r} = "its class" }}')
        warn(
            f"No stack class is given for {listed(unknown, 12)} of {quoted(options.class_column)}. "
            f"Set {mapping}. The classes are {', '.join(typical.index)}."
        )
    values = pd.DataFrame([{} if row is None else dict(row) for row in rows], columns=list(VARYING))
    return {name: values[name].to_numpy(float)[codes] for name in VARYING}
