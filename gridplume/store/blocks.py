"""How a job is cut up.

A block is the work of one task, and one file (a zarr shard) of each variable. A chunk is what a
reader has to decompress at once. A step is the run of hours whose met a task holds at once.
"""

import itertools
import math
from collections.abc import Mapping
from dataclasses import dataclass

MB = 10**6
# A worker's libraries and compiled kernels, before it reads anything.
IDLE_BYTES = 400 * MB
# Reading a met field also holds the file's own variables and the steps of its derivation.
MET_COPIES = 2.0
# A result is held raw, and one variable at a time compressed.
RESULT_COPIES = 2.0
# Values in a chunk. Format 2 has no shards, so each of its chunks is a file.
CHUNK_VALUES = {3: 2**20, 2: 2**23}
# Hours are grouped to make fewer files, while enough blocks remain to share among many workers...
WANTED_BLOCKS = 1024
# ...or until a block is worth the cost of its files.
SMALL_BLOCK_BYTES = 32 * MB
# Beyond this, more hours in a block save little, and memory would grow with the length of the run.
LARGE_RESULT_BYTES = 48 * MB
# Interpolated hours are read in spans of this many records, since the next span reads one again...
RECORDS_TOGETHER = 4
# ...while this many spans remain to share.
FEWEST_SPANS = 4
# Blocks of these lengths line up with daily files.
_HOURS = (1, 2, 3, 4, 6, 8, 12, 24, 48, 96, 168)


@dataclass(frozen=True)
class Block:
    number: int
    region: dict[str, slice]

    @property
    def times(self) -> slice:
        return self.region["time"]


@dataclass(frozen=True)
class BlockLayout:
    """Lengths by dimension. `sizes` leaves out time, which grows."""

    sizes: dict[str, int]
    block: dict[str, int]
    chunk: dict[str, int]
    step: int
    worker_bytes: int

    def blocks(self, start: int, stop: int) -> list[Block]:
        """The blocks that hold these times, in time order."""
        ranges = {"time": (start, stop)} | {dim: (0, size) for dim, size in self.sizes.items()}
        cuts = [cut(low, high, self.block[dim]) for dim, (low, high) in ranges.items()]
        return [
            Block(number, dict(zip(ranges, region, strict=True)))
            for number, region in enumerate(itertools.product(*cuts))
        ]


def cut(start: int, stop: int, length: int) -> list[slice]:
    """Cut a range at the multiples of `length`."""
    edges = range(start - start % length, stop, length)
    return [slice(max(edge, start), min(edge + length, stop)) for edge in edges]


def choose_layout(
    sizes: Mapping[str, int],
    n_times: int,
    *,
    met_bytes: int,
    result_bytes: int,
    memory: int,
    zarr_format: int,
    met_share: float = 1,
    times_per_record: int = 1,
) -> BlockLayout:
    """Fit blocks into `memory`, given the bytes of one hour's met and results.

    `met_share` is how much of that met a worker holds.
    """
    room = max(memory - IDLE_BYTES, memory // 4)
    met, results = met_bytes * met_share * MET_COPIES, result_bytes * RESULT_COPIES
    block = dict(sizes)
    # Rows first: a band of rows needs only its own met, while a share of the sources needs it all.
    if "y" in sizes:
        block["y"] = _share(sizes["y"], (met + results) / room)
        met, results = (cost * block["y"] / sizes["y"] for cost in (met, results))
    block["source"] = _share(sizes["source"], results / max(room - met, room / 4))
    results *= block["source"] / sizes["source"]

    records = min(RECORDS_TOGETHER, math.ceil(n_times / times_per_record / FEWEST_SPANS))
    span = records * times_per_record if times_per_record > 1 else 1
    wanted = max(n_times / WANTED_BLOCKS, SMALL_BLOCK_BYTES / (met_bytes + result_bytes), span)
    allowed = min(LARGE_RESULT_BYTES * RESULT_COPIES, room - met) / results
    hours = block["time"] = max(n for n in _HOURS if n <= max(1, min(wanted, allowed)))
    worthwhile = max(SMALL_BLOCK_BYTES * MET_COPIES, span * met)
    step = _divisor(hours, min(worthwhile, room - hours * results) / met)

    chunk = _choose_chunk(block, CHUNK_VALUES[zarr_format])
    block = {dim: math.ceil(block[dim] / chunk[dim]) * chunk[dim] for dim in block}
    return BlockLayout(
        dict(sizes), block, chunk, step, int(IDLE_BYTES + step * met + hours * results)
    )


def _choose_chunk(block: Mapping[str, int], limit: int) -> dict[str, int]:
    """Keep maps whole for as long as possible: exports and plots read them by the hour."""
    chunk = dict(block) | {dim: 1 for dim in ("scheme", "layer") if dim in block}
    chunk["time"] = _divisor(block["time"], block["time"] * limit / math.prod(chunk.values()))
    for dim in ("source", "y"):
        if dim in chunk:
            chunk[dim] = _share(chunk[dim], math.prod(chunk.values()) / limit)
    if "layer" in chunk:
        chunk["layer"] = _divisor(block["layer"], 4 * limit / math.prod(chunk.values()))
    return chunk


def _share(size: int, parts: float) -> int:
    """The length of each of at least `parts` nearly equal pieces."""
    return math.ceil(size / max(1, math.ceil(parts)))


def _divisor(size: int, limit: float) -> int:
    return max(n for n in range(1, size + 1) if size % n == 0 and n <= max(limit, 1))
