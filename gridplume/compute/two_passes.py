"""A scheme's rise first, then adjacent stacks and the other methods of penetration."""

from collections.abc import Sequence

import numpy as np

from gridplume.compute.adjacent import Neighbours
from gridplume.compute.launch import Block, launch
from gridplume.compute.recipe import Recipe
from gridplume.physics._engine import second_pass
from gridplume.physics._engine.kernel import STACK_FIELDS
from gridplume.schemes import Scheme
from gridplume.variables import Flag

_HEIGHT, _VELOCITY = map(STACK_FIELDS.index, ("stack_height", "exit_velocity"))
_SCHEME_FLAGS = np.uint8(Flag.DOWNWASH | Flag.OUTSIDE_FORMULA_RANGE)


def run_twice(
    recipe: Recipe,
    scheme: Scheme,
    block: Block,
    neighbours: Neighbours | None,
    names: Sequence[Sequence[str]],
    cubes: Sequence[np.ndarray],
    threads: int,
) -> int:
    """As `launch`. It goes hour by hour, as the second pass needs a stack for every plume."""
    leading, levels = cubes[0].shape[:-3], 0
    for hour in np.ndindex(leading):
        fields = {
            name: np.broadcast_to(field, (*leading, *field.shape[-2:]))[hour]
            for name, field in block.fields.items()
        }
        stacks = np.broadcast_to(block.stacks, (*leading, *block.stacks.shape[-3:]))[hour]
        part, into = block._replace(fields=fields, stacks=stacks), [cube[hour] for cube in cubes]
        levels = max(levels, _one_hour(recipe, scheme, part, neighbours, names, into, threads))
    return levels


def _one_hour(
    recipe: Recipe,
    scheme: Scheme,
    block: Block,
    neighbours: Neighbours | None,
    names: Sequence[Sequence[str]],
    cubes: Sequence[np.ndarray],
    threads: int,
) -> int:
    plane, options = cubes[0].shape[1:], recipe.options
    first = np.empty((1, *plane), np.float32), np.empty((2, *plane), np.uint8)
    wanted = [["plume_rise"], ["regime", "flags"]]
    levels = launch(scheme.kernel(), recipe.settings(scheme), block, wanted, first, threads)
    (rise,), (regime, flags) = first

    stacks = np.empty((plane[0], second_pass.KNOWN_RISE + 1, plane[1]), np.float32)
    stacks[:, : second_pass.KNOWN_RISE] = block.stacks
    if neighbours is not None:
        axis = -1 if options.mode == "points" else 0
        found = neighbours.apply(
            rise.swapaxes(axis, -1), block.stacks[:, _HEIGHT].swapaxes(axis, -1)
        )
        together, doubtful = (values.swapaxes(axis, -1) for values in found)
        # An inversion then meets the buoyancy that the greater rise stands for.
        gain = np.divide(together, rise, out=np.ones_like(rise), where=rise > 0)
        stacks[:, _VELOCITY] *= gain * gain * gain
        flags[doubtful & (rise > 0)] |= np.uint8(Flag.OUTSIDE_FORMULA_RANGE)
        rise = together
    stacks[:, second_pass.KNOWN_RISE] = rise

    method = second_pass.PENETRATION_METHODS.index(options.penetration)
    settings = np.array(second_pass.Settings(method, options.inversion_depth))
    again = block._replace(stacks=stacks)
    levels = max(levels, launch(second_pass.kernel(), settings, again, names, cubes, threads))
    classes, known = dict(zip(names[1], cubes[1], strict=True)), ~np.isnan(rise)
    if "regime" in classes:
        classes["regime"][...] = regime * known
    if "flags" in classes:
        classes["flags"] |= (flags & _SCHEME_FLAGS) * known
    return levels
