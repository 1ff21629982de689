"""GRIB of many steps, whose downloads change from one period to the next."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import gridplume
from gridplume import GridplumeWarning, InputError
from gridplume.store import open_store, record
from tests.builders.grib import era5_messages, message, wmo, write
from tests.met.helpers import advice, flux_of, read_all, refusal

pytestmark = pytest.mark.filterwarnings("ignore:.*too coarse")
STACK = {"stack_height": 100, "stack_diameter": 5, "exit_temperature": 420, "exit_velocity": 20}
STACKS = pd.DataFrame(STACK | {"id": ["A"], "longitude": 8.5, "latitude": 47.5})


def download(folder, hours, unwanted=lambda name, level: False):
    for hour in hours:
        messages = era5_messages(run=(20200701, hour))
        write(folder / str(hour), [each for key, each in messages.items() if not unwanted(*key)])
    return folder


def no_blh(name, _):
    return name == "blh"


def test_a_running_sum_that_starts_late_is_told_with_its_remedy(tmp_path):
    """A day of 100 W/m², and then a night of −10."""
    for step in (19, 20, 21):
        summed = -3600 * (100 * 12 - 10 * (step - 12))
        flux = message(summed, stepType="accum", **wmo(0, 0, 11), stepRange=f"0-{step}")
        column = era5_messages(edition=2, step=step)
        del column["ishf", None]
        write(tmp_path / f"f{step}", column, [flux])
    with pytest.warns(GridplumeWarning, match="20:00 is its mean over the last 20 hours.* before"):
        flux_of(tmp_path / "f2*")
    with pytest.warns(GridplumeWarning, match="too coarse") as caught:
        assert_allclose(flux_of(tmp_path, start="2020-07-01T20"), [-10, -10], atol=1e-3)
    assert len(caught) == 1


@pytest.mark.filterwarnings("ignore:.*only for other times", "ignore:.*estimated")
@pytest.mark.parametrize(
    "unwanted",
    [
        no_blh,
        lambda name, level: name == "z" and level,
        lambda name, level: level and level < 700,
    ],
    ids=["blh", "geopotential", "upper levels"],
)
def test_files_of_other_times_do_not_decide_the_fields_or_levels(tmp_path, unwanted):
    june, july = download(tmp_path / "06", [0, 1]), download(tmp_path / "07", [2, 3], unwanted)
    both = read_all(tmp_path, recursive=True, start="2020-07-01T02")
    xr.testing.assert_identical(both, read_all(july))
    assert not both.drop_vars("time").equals(read_all(june).drop_vars("time"))


def test_a_field_of_other_times_alone_is_told(tmp_path):
    download(download(tmp_path, [0]), [1], no_blh)
    with pytest.warns(GridplumeWarning, match=r"blh \(HPBL\) only for other times"):
        assert "mixing_height" not in read_all(tmp_path, start="2020-07-01T01")


def test_a_field_that_some_times_lack_can_be_estimated_at_all(tmp_path):
    download(download(tmp_path, [0]), [1], no_blh)
    heights = read_all(tmp_path, **advice(refusal(tmp_path), "estimate")).mixing_height
    assert np.isfinite(heights).all()
    assert_allclose(heights[0], heights[1])


@pytest.mark.filterwarnings("ignore:.*estimated")
def test_a_store_never_mixes_estimates_with_the_models_own(tmp_path):
    job = {"sources": STACKS, "out": tmp_path / "plumes.zarr"}
    gridplume.run(job, met=download(tmp_path / "a", [0], no_blh))
    later = download(tmp_path / "b", [1])
    with pytest.raises(InputError, match="mixing_height was estimated, and is now") as error:
        gridplume.run(job, met=later, append=True)
    gridplume.run(job, met={"paths": later, **advice(error.value, "estimate")}, append=True)
    store = open_store(job["out"])
    assert list(record(store).inputs["estimated"]) == ["mixing_height"]
    assert_allclose(store.penetration_fraction[0], store.penetration_fraction[1])

    gridplume.run(job, met=later, overwrite=True)
    with pytest.raises(InputError, match="mixing_height was the met's own, and is now estimated"):
        gridplume.run(job, met=download(tmp_path / "c", [2], no_blh), append=True)


@pytest.mark.filterwarnings("ignore:.*hours apart")
def test_a_forecast_whose_steps_lengthen_is_emitted_as_its_refusal_says(tmp_path):
    for step in (0, 1, 2, 3, 6, 9):
        write(tmp_path / f"met/f{step}", era5_messages(step=step))
    job = {"sources": STACKS.assign(**{"SO2 [kg/h]": 36}), "to": "hemco", "out": tmp_path / "out"}
    with pytest.raises(InputError, match="--interpolate where a forecast's steps lengthen"):
        gridplume.emit(met=tmp_path / "met", **job)
    gridplume.emit(met={"paths": tmp_path / "met", "interpolate": True}, **job)
    with xr.open_dataset(tmp_path / "out/gridplume_20200701.nc") as file:
        south, north = np.sin(np.radians([47.375, 47.625]))
        area = 6_371_000**2 * np.radians(0.25) * (north - south)
        assert_allclose(file.SO2.sum(["lev", "lat", "lon"]) * area * 3600, [36] * 10, rtol=1e-4)
