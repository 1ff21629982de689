"""Rows that share an id."""

import numpy as np
import pandas as pd

from gridplume.errors import warn
from gridplume.sources.inventory import COORDINATES, Inventory
from gridplume.tables.problems import examples, setting
from gridplume.text import counted


def first_rows(inventory: Inventory, *, gaps_allowed: bool) -> tuple[np.ndarray, np.ndarray]:
    """The first row with each row's id and with stack values, and which rows have none."""
    codes = pd.factorize(inventory.ids)[0]
    stack = [values for name, values in inventory.values.items() if name not in COORDINATES]
    empty = np.logical_and.reduce(np.isnan(stack)) & gaps_allowed
    order = np.lexsort((empty, codes))
    return order[np.searchsorted(codes[order], codes)], empty


def agreeing_rows(inventory: Inventory, original: np.ndarray, empty: np.ndarray) -> np.ndarray:
    same = np.ones(len(original), bool)
    for name, values in inventory.values.items():
        equal = (values == values[original]) | (np.isnan(values) & np.isnan(values[original]))
        same &= equal if name in COORDINATES else equal | empty
    for name, labels in inventory.labels.items():
        equal = labels == labels[original]
        same &= equal if name == "class" else equal | empty
    return same


def original_rows(inventory: Inventory, *, gaps_allowed: bool) -> np.ndarray:
    """The row that stands for each row: itself, unless it repeats another.

    A repeat has no emissions, and the same values or, where gaps are allowed, no stack values.
    Any other shared id is a problem.
    """
    count = len(inventory.ids)
    if len(set(inventory.ids.tolist())) == count:
        return np.arange(count)
    original, empty = first_rows(inventory, gaps_allowed=gaps_allowed)
    repeat = (original != np.arange(count)) & (inventory.ids != "")
    emits = np.bincount(inventory.emissions.records.source, minlength=count) > 0
    merged = repeat & agreeing_rows(inventory, original, empty) & ~emits
    merged &= empty | ~emits[original]

    def describe(row: int) -> str:
        return f"{inventory.place(row)} repeats {inventory.line(original[row])}"

    several = setting('id_columns = ["plant", "stack"]')
    inventory.problems.add_rows(
        "the id is a duplicate, with other values or with emissions,",
        repeat & ~merged,
        describe,
        "If these are one source, keep one row. If they are different sources, make the id of "
        f'several columns, as in {several} or --id-columns plant,stack; or set `ids = "row"`.',
    )
    if merged.any() and not inventory.problems:
        what = f"{counted(merged.sum(), 'duplicate row')} merged"
        warn(f"{inventory.origin}: {what}: {examples(merged, describe)}.")
        inventory.notes.append(f"{what}.")
    return np.where(repeat, original, np.arange(count))
