import pickle
import warnings
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from multiprocessing import get_context

import numpy as np
import psutil
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st

from gridplume import open_met
from gridplume.met.discovery import scan
from tests.builders.era5 import era5_datasets, write_era5
from tests.builders.geos import write_geos
from tests.builders.mcip import write_mcip
from tests.builders.wrf import write_wrfout
from tests.met.helpers import COLUMN, read_all, reader_of, saved

pytestmark = pytest.mark.filterwarnings("ignore:.*(too coarse|no temperature profile)")


def write_least(folder):
    random = np.random.default_rng(0)
    profile, flat = ("time", "z", "y", "x"), ("time", "y", "x")
    xr.Dataset(
        {
            "wind_speed": (profile, random.uniform(1, 9, (3, 8, 4, 5)), {"units": "m/s"}),
            "potential_temperature_gradient": (
                profile,
                random.uniform(0, 9, (3, 8, 4, 5)),
                {"units": "K/km"},
            ),
            "air_temperature": (flat, random.uniform(0, 20, (3, 4, 5)), {"units": "degC"}),
            "surface_pressure": (flat, random.uniform(900, 999, (3, 4, 5)), {"units": "hPa"}),
        },
        {
            "time": np.arange("2024-01-01T00", "2024-01-01T03", dtype="datetime64[h]"),
            "z": ("z", 20.0 * np.arange(8, 0, -1) ** 1.5, {"units": "m"}),
        },
    ).to_netcdf(folder / "least.nc")


WRITERS = {
    "wrf": lambda folder: write_wrfout(folder, hours=4, per_file=3, step=3),
    "mcip": lambda folder: write_mcip(folder, hours=4, winds=("corners",)),
    "pressure levels": lambda folder: write_era5(folder, layout="expver"),
    "model levels": lambda folder: write_era5(folder, model_levels=list(range(120, 138))),
    "geos": lambda folder: write_geos(folder, native=True),
    "least": write_least,
}


@pytest.fixture(scope="module", params=WRITERS)
def opened(request, tmp_path_factory):
    folder = tmp_path_factory.mktemp("met")
    WRITERS[request.param](folder)
    reader = reader_of(folder, interpolate=True)
    return reader, reader.read(slice(None), sorted(reader.fields))


@settings(max_examples=20)
@given(data=st.data())
def test_any_block_has_the_bits_of_a_full_read(opened, data):
    reader, whole = opened

    def part(size):
        start = data.draw(st.integers(0, size - 1))
        return slice(start, data.draw(st.integers(start + 1, size)))

    times, rows, columns = map(part, (reader.times.size, *reader.grid.shape))
    levels = data.draw(st.integers(1, reader.n_levels))
    fields = data.draw(st.lists(st.sampled_from(sorted(reader.fields)), min_size=1, unique=True))
    selected = pickle.loads(pickle.dumps(reader.select(times)))
    block = selected.read(slice(None), fields, rows=rows, columns=columns, levels=levels)
    cut = {
        "time": times,
        "y": rows,
        "x": columns,
        "level": slice(levels),
        "interface": slice(levels + 1),
    }
    xr.testing.assert_identical(block, whole.isel(cut)[fields])
    for array in (block[name].values for name in fields):
        assert array.dtype == np.float32
        assert array.flags.c_contiguous or 0 in array.strides


@pytest.mark.parametrize("file_format", ["NETCDF4", "NETCDF3_64BIT_OFFSET"])
def test_threads_and_processes_read_the_same_and_leave_no_file_open(tmp_path, file_format):
    reader = reader_of(write_wrfout(tmp_path, hours=4, per_file=2, file_format=file_format))
    hours = [slice(hour, hour + 1) for hour in range(4)] * 6
    expected = [reader.read(hour, COLUMN) for hour in hours]
    for pool in (ThreadPoolExecutor(6), ProcessPoolExecutor(1, get_context("spawn"))):
        with pool:
            blocks = list(pool.map(reader.read, hours, [COLUMN] * len(hours)))
        assert all(map(xr.Dataset.identical, blocks, expected))
    assert not [file for file in psutil.Process().open_files() if str(tmp_path) in file.path]


def test_a_selection_knows_only_its_own_files(tmp_path):
    paths = write_wrfout(tmp_path, hours=6, per_file=2)
    assert reader_of(paths).select(slice(3, 5)).files == paths[1:]


def test_a_scan_shared_among_processes_finds_the_same(tmp_path, monkeypatch):
    expected = read_all(write_wrfout(tmp_path, hours=4))
    here = []
    describe = scan.describe
    monkeypatch.setattr(scan, "FILES_PER_PROCESS", 2)
    monkeypatch.setattr("gridplume.processes.usable_cores", lambda: 2)
    monkeypatch.setattr(scan, "describe", lambda file, o: here.append(file) or describe(file, o))
    xr.testing.assert_identical(read_all(tmp_path), expected)
    assert len(here) == 2


def test_the_lazy_dataset_has_the_readers_values(tmp_path):
    paths = write_mcip(tmp_path, hours=3)
    met, expected = open_met(paths), read_all(paths)
    for name in expected.data_vars:
        assert np.array_equal(met[name], expected[name])


@pytest.mark.parametrize("step", [1, 3])
def test_met_between_the_hours_is_linear_in_time(tmp_path, step):
    reader = reader_of(write_wrfout(tmp_path, hours=3, step=step), interpolate=True)
    times = np.arange(reader.times[0], reader.times[-1], np.timedelta64(15, "m"))
    fields = ["mixing_height", "air_potential_temperature"]
    hourly, finer = (each.read(slice(None), fields) for each in (reader, reader.at_times(times)))
    xr.testing.assert_allclose(finer, hourly.interp(time=times), rtol=1e-6)
    xr.testing.assert_equal(finer.isel(time=slice(None, None, 4)), hourly.isel(time=slice(-1)))


@pytest.mark.parametrize("kind", ["wrf", "era5", "turned", "flat"])
def test_chosen_cells_are_those_of_the_whole_block(tmp_path, synthetic, kind):
    if kind == "wrf":
        paths = write_wrfout(tmp_path, hours=2)
    elif kind == "flat":
        paths = saved(
            tmp_path, synthetic.assign(mixing_height=synthetic.mixing_height.isel(y=0, drop=True))
        )
    else:
        levels, single = era5_datasets()
        paths = saved(tmp_path, levels, single.sortby("latitude") if kind == "turned" else single)
    with warnings.catch_warnings(action="ignore"):
        reader = reader_of(paths)
    block = {"fields": sorted(reader.fields), "rows": slice(1, 4), "columns": slice(1, 5)}
    cells = np.array([0, 3, 6, 11])
    found = reader.read_arrays(slice(2), **block, cells=cells)
    for name, whole in reader.read_arrays(slice(2), **block).items():
        assert np.array_equal(found[name][..., 0, :], whole[..., cells // 4, cells % 4]), name
