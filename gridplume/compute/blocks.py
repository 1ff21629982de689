"""One block of met, as numpy arrays, through the kernels."""

from typing import Any

import numpy as np

from gridplume.compute.adjacent import Neighbours
from gridplume.compute.launch import Block, ImpossibleMetError, launch
from gridplume.compute.recipe import Recipe
from gridplume.compute.two_passes import run_twice
from gridplume.met.fields import is_possible
from gridplume.physics import whaley_lee
from gridplume.physics._engine import kernel_results
from gridplume.physics.diagnostics import golder
from gridplume.physics.diagnostics.layers import layer_fractions
from gridplume.physics.fires.plume import FIRE_FIELDS
from gridplume.schemes import Scheme
from gridplume.variables import EXTENT_VARIABLES, SIGMA_VARIABLES, VARIABLES, Flag


def compute_block(
    recipe: Recipe, block: Block, threads: int, neighbours: Neighbours | None = None
) -> tuple[dict[str, np.ndarray], int]:
    """Each variable as (..., [scheme,] source, [layer,] cell), and the levels that were needed."""
    layered = recipe.options.layers is not None
    asked = {*recipe.variables, *(("plume_bottom", "plume_top") if layered else ())}
    spread = not asked.isdisjoint(SIGMA_VARIABLES)
    if spread:
        asked.add(f"{recipe.options.sigma_by}_class")
    by_golder = recipe.options.pasquill == "golder" and "pasquill_class" in asked
    if by_golder:
        asked = asked - {"pasquill_class"} or {"effective_height"}
    names = [name for name in kernel_results.NAMES if name in asked]
    leading = np.broadcast_shapes(
        block.stacks.shape[:-3],
        block.fires.table.shape[:-3] if block.fires else (),
        *(field.shape[:-2] for field in block.fields.values()),
    )
    shape = (*leading, len(recipe.schemes), block.stacks.shape[-3], block.cells.size)
    groups = [
        [name for name in names if VARIABLES[name].dtype == dtype] for dtype in ("float32", "uint8")
    ]
    floats = np.empty((len(groups[0]), *shape), np.float32)
    classes = np.empty((len(groups[1]), *shape), np.uint8)

    levels = 0
    for i, scheme in enumerate(recipe.schemes):
        cubes = [np.moveaxis(cube[..., i, :, :], 0, -3) for cube in (floats, classes)]
        seen = _as_seen_by(scheme, block)
        if (
            block.fires
            and block.fires.slots.size == shape[-2 if recipe.options.mode == "grid" else -1]
        ):
            needed = 0
        elif recipe.two_passes:
            needed = run_twice(recipe, scheme, seen, neighbours, groups, cubes, threads)
        else:
            needed = launch(scheme.kernel(), recipe.settings(scheme), seen, groups, cubes, threads)
        levels = max(levels, needed)
        if block.fires:
            levels = max(
                levels, _lift_fires(recipe, recipe.fire_schemes[i], block, groups, cubes, threads)
            )

    results = dict(zip(groups[0] + groups[1], [*floats, *classes], strict=True))
    if by_golder:
        results["pasquill_class"] = np.broadcast_to(_golder_classes(block), shape).copy()
        _flag(results, results["pasquill_class"] == 0, Flag.MISSING_MET)
    if spread:
        _add_spread(recipe, results)
    if layered:
        results |= _layers(recipe, block, *map(results.get, EXTENT_VARIABLES))
    if len(recipe.schemes) == 1:
        results = {name: values.squeeze(len(leading)) for name, values in results.items()}
    return {name: results[name] for name in recipe.variables}, levels


def _lift_fires(
    recipe: Recipe, scheme: Scheme, block: Block, names: list, cubes: list, threads: int
) -> int:
    """As `launch`, for the places in the cubes that belong to fires."""
    assert block.fires
    (slots, table), points = block.fires, recipe.options.mode == "points"
    own = block._replace(cells=block.cells[slots] if points else block.cells, stacks=table)
    axis = -1 if points else -2
    whole = slots.size == cubes[0].shape[axis]
    parts = cubes if whole else [cube.take(slots, axis) for cube in cubes]

    def lift(by: Scheme, into: list) -> int:
        return launch(by.kernel(), recipe.settings(by), _as_seen_by(by, own), names, into, threads)

    levels = lift(scheme, parts)
    if recipe.second_fire_scheme:
        others = [np.empty(part.shape, part.dtype) for part in parts]
        levels = max(levels, lift(recipe.second_fire_scheme, others))
        needed = table[..., [FIRE_FIELDS.index(name) for name in scheme.fire_needs], :]
        lacking = ~np.expand_dims((needed > 0).all(axis=-2), -3)
        for part, other in zip(parts, others, strict=True):
            np.copyto(part, other, where=lacking)
    for cube, part in () if whole else zip(cubes, parts, strict=True):
        cube.swapaxes(axis, -1)[..., slots] = part.swapaxes(axis, -1)
    return levels


def _as_seen_by(scheme: Scheme, block: Block) -> Block:
    if scheme.name != "cmaq" or "cmaq_interface_pressure" not in block.fields:
        return block
    own = {"interface_pressure": block.fields["cmaq_interface_pressure"]}
    return block._replace(fields={**block.fields, **own})


def _flag(results: dict[str, np.ndarray], where: np.ndarray, flag: Flag) -> None:
    if "flags" in results:
        results["flags"] |= where * np.uint8(flag)


def _golder_classes(block: Block) -> np.ndarray:
    inverse_length, roughness = (
        block.fields[name].take(block.cells, axis=-1).astype(float)
        for name in ("inverse_obukhov_length", "roughness_length")
    )
    found = golder.pasquill_class(inverse_length, roughness)
    return np.nan_to_num(found).astype(np.uint8)[..., None, :, :]


def _add_spread(recipe: Recipe, results: dict[str, np.ndarray]) -> None:
    """At one distance the spread depends on the class alone, so it is looked up."""
    by_pasquill = recipe.options.sigma_by == "pasquill"
    classes = results[f"{recipe.options.sigma_by}_class"]
    spread = whaley_lee.spread_by_pasquill if by_pasquill else whaley_lee.spread_by_richardson
    tables = spread(recipe.options.sigma_distance, np.array([np.nan, *range(1, 7)]))
    for name, table in zip(SIGMA_VARIABLES, tables, strict=True):
        results[name] = table.astype(np.float32)[classes]
    if by_pasquill:
        _flag(results, (classes == 1) | (classes == 2), Flag.OUTSIDE_FORMULA_RANGE)


def _layers(recipe: Recipe, block: Block, bottom: Any, top: Any, below: Any) -> dict[str, Any]:
    def at_cells(name: str) -> np.ndarray:
        values = block.fields[name].take(block.cells, axis=-1)
        if not (block.screened or is_possible(values, name)):
            raise ImpossibleMetError
        return values[..., None, :, :]

    layers = recipe.options.layers
    tops = np.array(layers, np.float32)[:, None] if isinstance(layers, list) else None
    pressures = at_cells("interface_pressure") if recipe.by_pressure else None
    fractions, folded = layer_fractions(
        bottom, top, at_cells("interface_height"), pressures, tops, below
    )
    return {"layer_fraction": fractions, "folded_fraction": folded}
