"""The work of one task: compute a block, write it, and only then mark it as done."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from gridplume.compute import Job
from gridplume.met import MetReader
from gridplume.pipeline.burning import alive_by_hour, alive_in
from gridplume.startup import reuse_freed_memory
from gridplume.store.blocks import Block, cut
from gridplume.store.cubes import Cube, Scattered
from gridplume.store.progress import Marks
from gridplume.store.statistics import Tally, measure
from gridplume.store.writing import write_block


@dataclass(frozen=True)
class Filler:
    """What every block of a run shares. Each worker is sent it once."""

    job: Job
    cubes: tuple[Cube, ...]
    marks: Marks
    step: int

    def start(self) -> None:
        self.job.compile()

    def do(self, task: tuple[MetReader, Block], warnings: list[str]) -> list[str]:
        """The task's reader holds just its block's times."""
        reader, block = task
        reuse_freed_memory()
        known = len(warnings)
        if "fire" in self.job.sources.variables:
            results, tally = self._compute_burning(reader, block)
        else:
            results = self._compute(self.job, reader, block.region)
            tally = self._tally(results)
        tally.warnings = warnings[known:]
        if not self.marks.is_open():
            raise OSError(f"{self.marks.folder} has been replaced or finished by another run")
        if results:
            write_block(self.marks.folder, self.cubes, block, results)
        self.marks.add(block, tally)
        return tally.warnings

    def _compute_burning(self, reader: MetReader, block: Block) -> tuple[dict[str, Any], Tally]:
        own, alive = block.region["source"], alive_in(self.job.sources, reader.times)
        # Stacks of other blocks may be the neighbours of this one's.
        job = self.job.only(alive)
        span = slice(*np.searchsorted(alive, [own.start, own.stop]))
        places = alive[span] - own.start
        results: dict[str, Any] = {}
        if not len(places):
            return results, Tally()
        values = self._compute(job, reader, block.region | {"source": span})
        is_alive = alive_by_hour(job.sources, reader.times)[:, span]
        counted = {}
        for cube in self.cubes:
            axis = cube.dims.index("source")
            by_source = np.moveaxis(values[cube.name], axis, 1)
            by_source[~is_alive] = cube.fill_value
            counted[cube.name] = np.moveaxis(by_source[is_alive][None], 1, axis)
            results[cube.name] = Scattered(
                values[cube.name], axis, places, own.stop - own.start, cube.fill_value
            )
        return results, self._tally(counted)

    def _compute(
        self, job: Job, reader: MetReader, spans: dict[str, slice]
    ) -> dict[str, np.ndarray]:
        region: dict[str, Any] = {"sources": spans["source"]}
        if "y" in spans:
            region["rows"] = spans["y"]
        n_times = len(reader.times)
        if n_times <= self.step:
            return job.compute(reader, slice(0, n_times), **region)
        results: dict[str, np.ndarray] = {}
        for times in cut(0, n_times, self.step):
            for name, values in job.compute(reader, times, **region).items():
                if name not in results:
                    results[name] = np.empty((n_times, *values.shape[1:]), values.dtype)
                results[name][times] = values
        return results

    def _tally(self, results: dict[str, np.ndarray]) -> Tally:
        tally = Tally()
        for index, scheme in enumerate(self.job.options.scheme):
            own = {
                name: values[:, index] if "scheme" in self.job.dims(name) else values
                for name, values in results.items()
            }
            tally.schemes[scheme] = measure(own)
        return tally
