import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from gridplume.store.blocks import choose_layout

CELLS = 459 * 299
MET_BYTES = CELLS * 36 * 4 * 6


@pytest.mark.parametrize(
    ("sizes", "bytes_per_plume", "most_blocks"),
    [
        ({"source": 16, "y": 299, "x": 459}, 15, 8760),
        ({"source": 16, "layer": 35, "y": 299, "x": 459}, 155, 8760),
        ({"source": 100_000}, 15, 1100),
        ({"source": 1_000_003, "layer": 35}, 155, 8760),
    ],
)
def test_a_continental_year_fits_and_makes_few_files(sizes, bytes_per_plume, most_blocks):
    plumes = math.prod(size for dim, size in sizes.items() if dim != "layer")
    costs = {"met_bytes": MET_BYTES, "result_bytes": plumes * bytes_per_plume}
    layout = choose_layout(sizes, 8760, **costs, memory=2 * 10**9, zarr_format=3)
    assert len(layout.blocks(0, 8760)) <= most_blocks
    assert layout.worker_bytes <= 2 * 10**9
    assert 10**5 < math.prod(layout.chunk.values()) < 5 * 10**6


def test_thousands_of_candidates_at_every_cell_still_fit():
    sizes = {"source": 500_000, "y": 299, "x": 459}
    costs = {"met_bytes": MET_BYTES, "result_bytes": 15 * 500_000 * CELLS}
    layout = choose_layout(sizes, 1, **costs, memory=2 * 10**9, zarr_format=3)
    assert 15 * math.prod(layout.block.values()) < 10**9


@given(
    shape=st.tuples(*[st.integers(1, 12)] * 3),
    times=st.tuples(st.integers(0, 9), st.integers(1, 30)),
    memory=st.integers(10**3, 10**6),
)
def test_blocks_cover_everything_once_and_share_no_file(shape, times, memory):
    start, stop = times[0], sum(times)
    sizes = dict(zip(("source", "y", "x"), shape, strict=True))
    costs = {"met_bytes": 100 * shape[1] * shape[2], "result_bytes": 15 * math.prod(shape)}
    layout = choose_layout(sizes, stop, **costs, memory=memory, zarr_format=3)
    covered, files = np.zeros((stop, *shape), int), set()
    for block in layout.blocks(start, stop):
        covered[tuple(block.region.values())] += 1
        first = tuple(part.start // layout.block[dim] for dim, part in block.region.items())
        last = tuple((part.stop - 1) // layout.block[dim] for dim, part in block.region.items())
        assert first == last and first not in files
        files.add(first)
    assert (covered[start:] == 1).all() and not covered[:start].any()
    assert all(layout.block[dim] % layout.chunk[dim] == 0 for dim in layout.block)


def test_a_few_stacks_on_hrrrs_grid_leave_room_for_many_workers():
    cells = 1799 * 1059
    costs = {"met_bytes": cells * 51 * 4 * 5, "result_bytes": 15 * 10_000}
    layout = choose_layout(
        {"source": 10_000}, 48, **costs, memory=2 * 10**9, zarr_format=3, met_share=30_000 / cells
    )
    assert layout.worker_bytes < 0.5 * 10**9
    assert len(layout.blocks(0, 48)) == 48


@pytest.mark.parametrize(("times", "apart", "hours"), [(22, 3, 6), (169, 3, 12), (720, 6, 24)])
def test_interpolated_hours_are_read_together(times, apart, hours):
    costs = {"met_bytes": MET_BYTES, "result_bytes": 15 * 10_000, "met_share": 0.1}
    layout = choose_layout(
        {"source": 10_000}, times, **costs, memory=2 * 10**9, zarr_format=3, times_per_record=apart
    )
    assert layout.step == layout.block["time"] == hours
