"""`xr.apply_ufunc` around a block: lazy on dask arrays, eager on loaded ones."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import xarray as xr

from gridplume.compute.blocks import compute_block
from gridplume.compute.launch import Block
from gridplume.compute.placement import Placement
from gridplume.compute.recipe import Recipe

_VERTICAL = ("level", "interface")


@dataclass
class Bridge:
    recipe: Recipe
    placement: Placement
    threads: int = 1
    screened: bool = True
    levels_needed: int = field(default=0, init=False)
    """After an eager call: how few of the met's lowest layers would give the same results."""

    def apply(self, met: xr.Dataset) -> dict[str, xr.Variable]:
        """The recipe's variables. In points mode `met` is the placement's window."""
        points, recipe = self.placement.points, self.recipe
        plane = {axis: met.sizes.get(axis, 1) for axis in ("y", "x")}
        fields = {name: met.variables[name] for name in sorted(recipe.met_fields)}
        times = met.variables["time"].to_base_variable() if "time" in met.variables else None
        outer = {dim: met.sizes[dim] for dim in times.dims} if times is not None else {}
        for variable in fields.values():
            outer |= {d: n for d, n in variable.sizes.items() if d not in (*_VERTICAL, *plane)}

        # The first argument fixes the order of the axes, so it must have them all.
        names = sorted(fields, key=lambda name: -len(set(fields[name].dims) - set(_VERTICAL)))
        vertical = [[dim for dim in fields[name].dims if dim in _VERTICAL] for name in names]
        arguments = [fields[name] for name in names]
        for i in range(len(names) if points else 1):
            own = {dim: met.sizes[dim] for dim in vertical[i]}
            arguments[i] = arguments[i].set_dims(outer | own | plane)
        if times is None:
            times = xr.Variable((), np.datetime64("NaT", "ns"))

        own_dims = [recipe.own_dims(name) for name in recipe.variables]
        sizes = recipe.sizes() | {"source": self.placement.sources.sizes["source"]}
        outputs = xr.apply_ufunc(
            self._on_arrays,
            *arguments,
            times,
            input_core_dims=[*([*dims, *(plane if points else ())] for dims in vertical), []],
            output_core_dims=own_dims,
            kwargs={"names": names, "profiles": [bool(dims) for dims in vertical]},
            dask="parallelized",
            output_dtypes=[variable.dtype for variable in recipe.variables.values()],
            dask_gufunc_kwargs={"output_sizes": sizes, "allow_rechunk": True},
            keep_attrs=False,
        )
        outputs = outputs if isinstance(outputs, tuple) else (outputs,)
        return {
            name: output.transpose(*outer, *dims, ...)
            for name, dims, output in zip(recipe.variables, own_dims, outputs, strict=True)
        }

    def _on_arrays(self, *arrays: np.ndarray, names: list[str], profiles: list[bool]) -> Any:
        """Arrays come as (..., y, x, level) in grid mode and (..., level, y, x) for points."""
        *given, times = arrays
        points = self.placement.points
        stacked = [
            _level_before_plane(array, profile, points)
            for array, profile in zip(given, profiles, strict=True)
        ]
        plane = stacked[0].shape[-2:]
        count = plane[0] * plane[1]
        fields = {
            name: np.broadcast_to(array, (*array.shape[:-2], *plane)).reshape(
                *array.shape[:-2], count
            )
            for name, array in zip(names, stacked, strict=True)
        }
        times = np.asarray(times)
        times = times if points or not times.ndim else times[..., 0, 0]
        cells = self.placement.cells if points else np.arange(count)
        fires = self.placement.fires(times, self.recipe.fire_values)
        block = Block(fields, cells, self.placement.stacks(times), fires, self.screened)
        results, levels = compute_block(self.recipe, block, self.threads, self.placement.neighbours)
        self.levels_needed = max(self.levels_needed, levels)
        outputs = tuple(self._as_output(name, values, plane) for name, values in results.items())
        return outputs if len(outputs) > 1 else outputs[0]

    def _as_output(self, name: str, values: np.ndarray, plane: tuple[int, ...]) -> np.ndarray:
        """With the variable's own axes last, where `apply_ufunc` expects them."""
        own = self.recipe.own_dims(name)
        if self.placement.points:
            source_axis = own.index("source") - len(own) - 1
            return self.placement.in_source_order(values).swapaxes(source_axis, -1)[..., 0]
        values = values.reshape(*values.shape[:-1], *plane)
        return np.moveaxis(values, (-2, -1), (-len(own) - 2, -len(own) - 1))


def _level_before_plane(array: np.ndarray, profile: bool, points: bool) -> np.ndarray:
    array = np.asarray(array, np.float32)
    if points:
        return array if profile else array[..., None, :, :]
    array = array if profile else array[..., None]
    return np.moveaxis(array[(None,) * max(3 - array.ndim, 0)], -1, -3)
