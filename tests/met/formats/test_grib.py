"""GRIB, against cfgrib's fields, ecCodes' cell centres, and the same air as NetCDF."""

import struct
import sys
import zipfile

import eccodes
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import gridplume
from gridplume import GridplumeWarning, InputError
from gridplume.io.grib import values as grib_values
from gridplume.io.grib.library import keys_of
from tests.builders import era5
from tests.builders.grib import SHAPE, era5_messages, lat_lon, message, native_messages, wmo, write
from tests.met.helpers import advice, flux_of, read_all, reader_of, refusal

pytestmark = pytest.mark.filterwarnings("ignore:.*too coarse")
GFS, NAM, IFS = "gfs.t12z.pgrbf120.2p5deg.grib2", "nam.t00z.awp21100.tm00.grib2", "forecast_ml.grib"
HEIGHTS = [10, 40, 90, 160, 250, 400]
STACK = {"stack_height": 100, "stack_diameter": 5, "exit_temperature": 420, "exit_velocity": 20}


@pytest.fixture(scope="module")
def hour():
    return era5_messages()


def stored(reader, name):
    values = reader.gather(slice(1), [name], reader.region(slice(None), slice(None), None))
    return values[name].squeeze()


def centres(path):
    with path.open("rb") as file:
        handle = eccodes.codes_grib_new_from_file(file)
    found = [eccodes.codes_get_array(handle, key) for key in ("longitudes", "latitudes", "values")]
    eccodes.codes_release(handle)
    return found


def assert_same_places(grid, longitude, latitude, tolerance=1e-4):
    assert_allclose(grid.latitude.ravel(), latitude, atol=tolerance)
    assert_allclose((grid.longitude.ravel() - longitude + 180) % 360, 180, atol=tolerance)


@pytest.mark.parametrize(
    ("name", "level", "short_name", "quantity"),
    [
        (GFS, "isobaricInhPa", "v", "isobaric northward_wind"),
        (GFS, "surface", "avg_ishf", "sensible_heat_flux"),
        (GFS, "surface", "unknown", "mixing_height"),
        (NAM, "isobaricInhPa", "v", "isobaric northward_wind"),
        (NAM, "heightAboveGround", "2t", "surface_temperature"),
        (IFS, "hybrid", "t", "air_temperature"),
    ],
)
def test_real_fields_equal_cfgribs(samples, name, level, short_name, quantity):
    path, keys = samples / "grib" / name, {"typeOfLevel": level, "shortName": short_name}
    if short_name == "unknown":
        keys |= {"parameterCategory": 3, "parameterNumber": 196}
    with xr.open_dataset(path, engine="cfgrib", indexpath="", filter_by_keys=keys) as file:
        (expected,) = (array.values for array in file.data_vars.values())
    reader = reader_of(path)
    assert_allclose(stored(reader, quantity), expected[:0:-1] if name == IFS else expected, 1e-6)
    assert_same_places(reader.grid, *centres(path)[:2])


def test_nceps_heat_flux_is_upward(samples):
    """The mean of 06 to 12 UTC in January: a summer morning over the Kalahari."""
    kalahari = read_all(samples / "grib" / GFS, window=[18, -28, 24, -22])
    assert kalahari.sensible_heat_flux.mean() > 100


def test_a_gfs_file_runs_with_no_config(samples, reference, tmp_path):
    before = sorted((samples / "grib").iterdir())
    out = tmp_path / "plumes.zarr"
    gridplume.run(met=samples / "grib" / GFS, sources=reference / "stacks.csv", out=out)
    assert np.isfinite(xr.open_zarr(out, consolidated=False).effective_height).all()
    assert sorted((samples / "grib").iterdir()) == before


@pytest.mark.parametrize(("edition", "levels"), [(1, None), (2, None), (1, range(120, 138))])
def test_era5_as_grib_is_era5_as_netcdf(tmp_path, edition, levels):
    expected = read_all(era5.write_era5(tmp_path / "nc", hours=1, model_levels=levels))
    messages = era5_messages(edition=edition, model_levels=levels)
    for number in range(7):  # In no order, and with each profile spread over the files.
        write(tmp_path / "grib" / str(number), list(messages.values())[::-1][number::7])
    xr.testing.assert_allclose(read_all(tmp_path / "grib"), expected, rtol=1e-5, atol=0.01)


@pytest.mark.parametrize("centre", ["kwbc", "edzw"])
def test_native_levels_have_their_heights(tmp_path, centre):
    met = read_all(write(tmp_path / "native", native_messages(HEIGHTS, centre=centre)))
    assert_allclose(met.height[0, :, 2, 2], HEIGHTS, atol=0.1)
    assert_allclose(met.wind_speed[0, :, 2, 2], era5.wind(np.array(HEIGHTS)), rtol=1e-5)


def forecast(folder, fluxes, *, centre, run=(20200701, 0), statistic="avg"):
    """`fluxes` are (first step, last step, stored value)."""
    for start, end, value in fluxes:
        flux = message(
            value,
            centre=centre,
            run=run,
            stepType=statistic,
            **wmo(0, 0, 11),
            stepRange=f"{start}-{end}",
        )
        column = native_messages(
            HEIGHTS[:2], centre="edzw" if centre == "edzw" else "kwbc", run=run, step=end
        )
        if centre not in ("edzw", "kwbc"):
            column = era5_messages(edition=2, centre=centre, run=run, step=end)
            del column["ishf", None]
        write(folder / f"{run[1]}z.f{end}", column, [flux])
    return folder


@pytest.mark.parametrize(
    ("centre", "statistic", "fluxes"),
    [
        ("kwbc", "avg", [(0, 5, 100), (0, 6, 110), (6, 7, 200), (6, 8, 150)]),
        ("edzw", "avg", [(0, 5, -100), (0, 6, -110), (0, 7, -860 / 7), (0, 8, -120)]),
        (
            "ecmf",
            "accum",
            [(0, 5, -500 * 3600), (0, 6, -660 * 3600), (0, 7, -860 * 3600), (0, 8, -960 * 3600)],
        ),
        (
            "ecmf",
            "accum",
            [(4, 5, -100 * 3600), (5, 6, -160 * 3600), (6, 7, -200 * 3600), (7, 8, -100 * 3600)],
        ),
    ],
)
def test_each_centres_sums_become_upward_hourly_means(tmp_path, centre, statistic, fluxes):
    forecast(tmp_path, fluxes, centre=centre, statistic=statistic)
    assert_allclose(read_all(tmp_path).sensible_heat_flux[:, 0, 0], [100, 160, 200, 100], rtol=1e-4)
    late = read_all(tmp_path, start="2020-07-01T08").sensible_heat_flux
    assert_allclose(late, 100, rtol=1e-4)


def test_a_forecasts_start_takes_the_mean_of_its_first_step(tmp_path):
    forecast(tmp_path, [(0, 1, 50), (0, 2, 60)], centre="kwbc")
    write(tmp_path / "f000", native_messages(HEIGHTS[:2]))
    assert_allclose(read_all(tmp_path).sensible_heat_flux[:, 0, 0], [50, 50, 70], rtol=1e-4)


def thinning_forecast(folder, steps):
    for step in steps:
        blh = message(100 + 10 * step, centre="kwbc", step=step, **wmo(0, 3, 18))
        write(folder / f"f{step}", native_messages(HEIGHTS[:2], step=step), [blh])
    return folder


@pytest.mark.filterwarnings("error::gridplume.GridplumeWarning")
def test_a_forecast_whose_steps_lengthen_is_interpolated_throughout(tmp_path):
    """As the IFS's do, from one hour to three and then six."""
    thinning_forecast(tmp_path, [0, 1, 2, 3, 6, 9, 12, 18, 24])
    with pytest.warns(GridplumeWarning, match="6 hours apart.* set interpolate = true"):
        assert gridplume.open_met(tmp_path).sizes["time"] == 9
    assert gridplume.open_met(tmp_path, end="2020-07-01T03").sizes["time"] == 4
    met = gridplume.open_met(tmp_path, interpolate=True)
    assert_allclose(met.mixing_height[:, 0, 0], 100 + 10 * np.arange(25), rtol=1e-6)


@pytest.mark.parametrize(
    ("steps", "left_out"),
    [
        ([0, 1, 2, 4], [3]),
        ([0, 1, 3, 5, 6], [2, 4]),
        ([0, 1, 2, 3, 6, 9, 15], [10, 11, 12, 13, 14]),
        ([0, 1, 2, 3, 9, 12, 15], [4, 5, 6, 7, 8]),
    ],
)
def test_a_missing_step_is_told_and_not_bridged(tmp_path, steps, left_out):
    with pytest.warns(GridplumeWarning, match="f0 .* has a gap .* Add their files"):
        met = gridplume.open_met(thinning_forecast(tmp_path, steps), interpolate=True)
    assert sorted({*range(steps[-1])} - {*met.time.dt.hour.values}) == left_out


def test_the_older_forecast_wins_and_is_differenced_within_itself(tmp_path):
    forecast(tmp_path, [(6, 7, 50), (6, 8, 60)], centre="kwbc")
    forecast(tmp_path, [(0, 1, 300), (0, 2, 310), (0, 3, 320)], centre="kwbc", run=(20200701, 6))
    assert_allclose(read_all(tmp_path).sensible_heat_flux[:, 0, 0], [50, 70, 340], rtol=1e-4)


@pytest.mark.parametrize("edition", [1, 2])
def test_sums_that_cdo_has_stamped_anew_need_their_period(tmp_path, edition):
    """ERA5's hourly sums, with the headers that CDO 2.5 gives them."""
    for step, flux in enumerate([60, 100, 130]):
        how = {"stepRange": f"0-{step}", "deleteLocalDefinition": 1}
        if edition == 2:
            how = {"run": (20200701, step), "forecastTime": -1, "lengthOfTimeRange": 1}
        sums = [message(-3600 * flux, edition=edition, shortName="sshf", stepType="accum", **how)]
        column = without(era5_messages(run=(20200701, step)), lambda name, _: name == "ishf")
        write(tmp_path / str(step), column, sums)
    with pytest.raises(InputError, match=r"sshf.*\[met\] sum_period: a number of hours"):
        flux_of(tmp_path)
    assert_allclose(flux_of(tmp_path, sum_period=1), [60, 100, 130], rtol=1e-5)


@pytest.mark.parametrize(
    "keys",
    [
        {"edition": 1, "shortName": "blh", "dataType": "es"},
        {"productDefinitionTemplateNumber": 2, "derivedForecast": 2, **wmo(0, 3, 18)},
        {"productDefinitionTemplateNumber": 5, **wmo(0, 3, 18)},
        {"productDefinitionTemplateNumber": 6, **wmo(0, 3, 18)},
    ],
)
def test_a_spread_or_a_probability_is_not_taken_for_the_field(tmp_path, keys):
    mean = message(900, productDefinitionTemplateNumber=2, derivedForecast=0, **wmo(0, 3, 18))
    assert_allclose(
        read_all(write(tmp_path / "both", [mean, message(70, **keys)])).mixing_height, 900
    )


def test_an_unknown_centres_sign_must_be_given(tmp_path):
    column = [message(v, centre="lfpw", **wmo(*code, 100, p)) for p in (80_000, 70_000)
              for code, v in (((0, 0, 0), 280), ((0, 2, 2), 5), ((0, 2, 3), 0))]  # fmt: skip
    path = write(tmp_path / "arpege", column, [message(-140, centre="lfpw", **wmo(0, 0, 11))])
    with pytest.raises(InputError, match=r"'lfpw'.*heat_flux_positive"):
        reader_of(path).require(["sensible_heat_flux"], "cmaq")
    assert_allclose(read_all(path, heat_flux_positive="down").sensible_heat_flux, 140)


def _projected(kind, **keys):
    return {
        "gridType": kind,
        "Nj": 4,
        "Ni": 5,
        "latitudeOfFirstGridPointInDegrees": keys.pop("north"),
        "longitudeOfFirstGridPointInDegrees": 250,
        "jScansPositively": 1,
        **keys,
    }


CELLS = {"DxInMetres": 40_000, "DyInMetres": 30_000}
LAMBERT = _projected(
    "lambert",
    north=30,
    Latin1InDegrees=33,
    Latin2InDegrees=45,
    LaDInDegrees=33,
    LoVInDegrees=263,
    **CELLS,
)
GRIDS = {
    "date line": lat_lon()
    | {"longitudeOfFirstGridPointInDegrees": 359.5, "longitudeOfLastGridPointInDegrees": 0.5},
    "gaussian": {
        "gridType": "regular_gg",
        "N": 2,
        "Nj": 4,
        "Ni": 8,
        "iDirectionIncrementInDegrees": 45,
        "latitudeOfFirstGridPointInDegrees": 59.444,
        "latitudeOfLastGridPointInDegrees": -59.444,
        "longitudeOfFirstGridPointInDegrees": 0,
        "longitudeOfLastGridPointInDegrees": 315,
    },
    "rotated": {
        "gridType": "rotated_ll",
        **lat_lon(),
        "latitudeOfSouthernPoleInDegrees": -40,
        "longitudeOfSouthernPoleInDegrees": 10,
    },
    "lambert": LAMBERT | {"shapeOfTheEarth": 6},
    "lambert on WGS84": LAMBERT | {"shapeOfTheEarth": 5},
    "north polar": _projected(
        "polar_stereographic", north=60, LaDInDegrees=60, orientationOfTheGridInDegrees=225, **CELLS
    ),
    "south polar": _projected(
        "polar_stereographic",
        north=-60,
        LaDInDegrees=-60,
        projectionCentreFlag=128,
        orientationOfTheGridInDegrees=225,
        **CELLS,
    ),
    "mercator": _projected(
        "mercator",
        north=18,
        LaDInDegrees=20,
        DiInMetres=2500,
        DjInMetres=2500,
        orientationOfTheGridInDegrees=0,
        latitudeOfLastGridPointInDegrees=18.1,
        longitudeOfLastGridPointInDegrees=250.1,
    ),
}


@pytest.mark.parametrize("name", GRIDS)
def test_cell_centres_are_those_of_eccodes(tmp_path, name):
    path = write(tmp_path / "grid", [message(500, grid=GRIDS[name], **wmo(0, 3, 18))])
    grid = reader_of(path).grid
    longitude, latitude, _ = centres(path)
    assert_same_places(grid, longitude, latitude)
    rows, columns = grid.locate(longitude, latitude)
    assert (rows * grid.shape[1] + columns).tolist() == list(range(longitude.size))


@pytest.mark.parametrize("mode", range(0, 256, 16))
@pytest.mark.parametrize("base", [lat_lon(), LAMBERT], ids=["lat-lon", "lambert"])
def test_every_scanning_order_puts_each_value_in_its_place(tmp_path, base, mode):
    plain = reader_of(write(tmp_path / "plain", [message(500, grid=base, **wmo(0, 3, 18))])).grid
    cells = np.arange(20).reshape(SHAPE)[
        :: 1 if bool(mode & 64) == (base is LAMBERT) else -1, :: -1 if mode & 128 else 1
    ]
    scanned = (cells.T if mode & 32 else cells).copy()
    if mode & 16:
        scanned[1::2] = scanned[1::2, ::-1]
    ends = {"First": cells[0, 0]} | ({} if base is LAMBERT else {"Last": cells[-1, -1]})
    grid = base | {"scanningMode": mode}
    for end, cell in ends.items():
        grid[f"latitudeOf{end}GridPointInDegrees"] = float(plain.latitude.flat[cell])
        grid[f"longitudeOf{end}GridPointInDegrees"] = float(plain.longitude.flat[cell] % 360)
    reader = reader_of(
        write(tmp_path / "turned", [message(100 + scanned.ravel(), grid=grid, **wmo(0, 3, 18))])
    )
    found = stored(reader, "mixing_height")[reader.grid.locate(plain.longitude, plain.latitude)]
    assert found.ravel().tolist() == list(range(100, 120))


def test_single_cells_are_picked_from_files_that_scan_either_way(tmp_path):
    values, turned = 100 + np.arange(20.0).reshape(SHAPE), lat_lon()
    for axis in ("latitude", "longitude"):
        first, last = (f"{axis}Of{end}GridPointInDegrees" for end in ("First", "Last"))
        turned[first], turned[last] = turned[last], turned[first]
    turned["scanningMode"] = 192
    later = message(values[::-1, ::-1] + 50, grid=turned, run=(20200701, 1), **wmo(0, 3, 18))
    first = write(tmp_path / "a", [message(values, **wmo(0, 3, 18))])
    reader = reader_of([first, write(tmp_path / "b", [later])])
    block = {"rows": slice(1, 4), "columns": slice(2, 4), "cells": np.array([0, 3, 4])}
    found = reader.read_arrays(slice(2), ["mixing_height"], **block)["mixing_height"]
    assert found[:, 0].tolist() == [[107, 113, 117], [157, 163, 167]]


@pytest.mark.parametrize("gaps", [False, True])
@pytest.mark.parametrize(
    "packing",
    ["simple", "complex", "complex_spatial_differencing", "ccsds", "jpeg", "second_order"],
)
def test_every_packing_gives_the_values_that_went_in(tmp_path, packing, gaps):
    values = np.random.default_rng(0).uniform(100, 2000, (30, 40))
    values[:: 2 if gaps else 99, 1::3] = 9999 if gaps else 500
    plain = message(values, grid=lat_lon(values.shape), **wmo(0, 3, 18), bitmapPresent=int(gaps))
    handle = eccodes.codes_new_from_message(plain)
    eccodes.codes_set(handle, "packingType", f"grid_{packing}")
    eccodes.codes_set(handle, "bitsPerValue", 23)
    eccodes.codes_set_values(handle, values.ravel())
    assert eccodes.codes_get(handle, "packingType") == f"grid_{packing}"
    found = read_all(write(tmp_path / "blh", [eccodes.codes_get_message(handle)])).mixing_height
    assert_allclose(found[0], np.where(values == 9999, np.nan, values), atol=1e-3)


@pytest.fixture
def decoded(monkeypatch):
    """The file and the place of each message that is decoded."""
    places, decode = [], grib_values.decode

    def noting(stream, place, *others):
        places.append((stream.name, place))
        return decode(stream, place, *others)

    monkeypatch.setattr(grib_values, "decode", noting)
    return places


def test_interpolated_hours_share_their_decoded_records(tmp_path, decoded, monkeypatch):
    monkeypatch.setattr("gridplume.store.blocks.SMALL_BLOCK_BYTES", 1)  # As on a large grid.
    for step in range(0, 49, 3):
        write(tmp_path / f"met/f{step}", era5_messages(step=step))
    stacks = pd.DataFrame(STACK | {"id": ["A"], "longitude": 8.5, "latitude": 47.5})
    met = {"paths": tmp_path / "met", "interpolate": True}
    gridplume.run(met=met, sources=stacks, out=tmp_path / "plumes.zarr", workers=1)
    assert len(set(decoded)) < len(decoded) < 1.5 * len(set(decoded))


def test_only_the_levels_asked_for_are_decoded(tmp_path, decoded):
    reader = reader_of(write(tmp_path / "native", native_messages(HEIGHTS)))
    decoded.clear()
    reader.read(slice(None), ["wind_speed"], levels=2)
    assert len(decoded) == 4


def test_pressure_levels_above_the_plumes_are_not_decoded(tmp_path, hour, decoded):
    reader = reader_of(write(tmp_path / "era5", hour))
    fields = sorted(reader.fields)
    whole = reader.read(slice(None), fields)
    for levels in range(1, 16):
        decoded.clear()
        xr.testing.assert_identical(
            reader.read(slice(None), fields, levels=levels),
            whole.isel(level=slice(levels), interface=slice(levels + 1)),
        )
        assert len(decoded) <= len(hour) - 15 * (levels < 3)


@pytest.mark.parametrize("interpolate", [False, True])
def test_the_lower_pressure_levels_of_several_files_are_read_at_once(tmp_path, interpolate):
    files = [write(tmp_path / f"f{step}", era5_messages(step=step)) for step in (0, 1, 2)]
    reader = reader_of(files[:: 1 + interpolate], interpolate=interpolate)
    met = reader.read(slice(None), ["height", "wind_speed"], levels=3)
    assert met.wind_speed.shape[:2] == (3, 3)
    assert_allclose(met.wind_speed, era5.wind(met.height), rtol=1e-4)


def test_raps_own_grid(tmp_path):
    """Its header, with the cells of 13,545 m that WRF's namelist for it gives."""
    corners = (0x80000000 + 10_590_603, 220_914_154), (46_591_976, 22_661_009)
    rest = struct.pack(
        ">B15xII8xIIBIIIIBII", 6, 953, 834, *corners[0], 56, 54_000_000, 254_000_000,
        121_813_000, 121_813_000, 64, *corners[1],
    )  # fmt: skip
    plain = message(500, centre="kwbc", grid=lat_lon((834, 953), 0.01), **wmo(0, 3, 18))
    start = plain.index(struct.pack(">IB", 72, 3))
    body = plain[16:start] + struct.pack(">IBxI2xH", 80, 3, 834 * 953, 32769) + rest
    body += plain[start + 72 :]
    path = write(tmp_path / "rap", [plain[:8], struct.pack(">Q", len(body) + 16), body])
    reader = reader_of(path, window=[-107, 53, -105, 55])
    assert_allclose(np.radians(np.diff(reader.grid.x)) * 6.37e6, 13_545, atol=1)
    assert_allclose(reader.read(slice(1), ["mixing_height"]).mixing_height, 500)


@pytest.mark.parametrize("key", ["Ni", "centre", "number"])
def test_grib_copy_picks_what_the_message_names(tmp_path, hour, key):
    other = {
        "Ni": message(900, edition=1, shortName="blh", grid=lat_lon((3, 3))),
        "centre": message(900, centre="kwbc", **wmo(0, 3, 18)),
        "number": message(900, edition=1, shortName="blh", number=3),
    }[key]
    told = refusal(write(tmp_path / "mixed", hour, [other]))
    value = {"Ni": "5", "centre": "ecmf", "number": "0"}[key]
    assert f"`grib_copy -w {key}=VALUE IN OUT`" in told and f" {value} " in told

    def matches(each):
        with keys_of(each, "") as find:
            return find(key, str) == value

    picked = write(tmp_path / "picked", filter(matches, [*hour.values(), other]))
    assert_allclose(read_all(picked).mixing_height, era5.era5_datasets(hours=1)[1].blh, rtol=1e-5)


def test_cells_that_a_bitmap_leaves_out_are_missing(tmp_path):
    values = np.r_[9999, np.full(19, 500)]
    path = write(tmp_path / "blh", [message(values, **wmo(0, 3, 18), bitmapPresent=1)])
    assert np.isnan(read_all(path).mixing_height.values.ravel()).tolist() == [True] + [False] * 19


def test_a_zip_and_a_bulletin_are_read(tmp_path, hour):
    plain = write(tmp_path / "era5.grib", hour)
    with zipfile.ZipFile(tmp_path / "download.zip", "w") as archive:
        archive.write(plain, "data.grib")
    bulletin = write(tmp_path / "bulletin", [b"\1\r\r\n001\r\r\nYTQA99 KWBC 010000\r\r\n"], hour)
    for path in (tmp_path / "download.zip", bulletin):
        xr.testing.assert_identical(read_all(path), read_all(plain))


def test_grib_beside_its_converted_files_is_left_out(tmp_path, hour):
    era5.write_era5(tmp_path)
    write(tmp_path / "era5.grib", hour)
    with pytest.warns(GridplumeWarning, match=r"Left out: .*era5\.grib"):
        assert reader_of(tmp_path).format == "ERA5"


def test_bad_input_names_the_file_the_cause_and_the_remedy(tmp_path, hour, capfd):
    def told(*groups, cut=None):
        path = write(tmp_path / "bad.grib", *groups)
        path.write_bytes(path.read_bytes()[:cut])
        text = refusal(path)
        assert "bad.grib" in text and "\n" not in text
        return text

    assert "truncated" in told(hour, cut=-30)
    if hasattr(eccodes, "codes_context_set_logging"):  # An older one cannot be kept from printing.
        assert not capfd.readouterr().err
    whole = message(900, **wmo(0, 3, 18))
    short = whole[16:].replace(b"\0\0\0\6\6\xff", b"")  # It has lost its bitmap's section.
    assert "corrupt" in told(hour, [whole[:8], struct.pack(">Q", len(short) + 16), short])
    no_level = {key: each for key, each in hour.items() if key != ("u", 950)}
    assert "no u on 950 hPa at 2020-07-01 00:00. Download" in told(no_level)
    coarse = message(900, edition=1, shortName="blh", grid=lat_lon((3, 3)))
    assert "different grids" in told(hour, [coarse])
    moved = message(900, edition=1, shortName="blh", grid=lat_lon(step=0.5))
    assert "different grid" in told(hour, [moved])
    members = [message(900, edition=1, shortName="blh", number=n) for n in (1, 2)]
    assert "ensemble" in told(hour, members)
    reduced = eccodes.codes_grib_new_from_samples("reduced_gg_pl_32_grib2")
    assert "'reduced_gg'" in told([eccodes.codes_get_message(reduced)])
    assert "none of the weather" in told([message(1, shortName="tcc")])
    assert "none of the weather" in told([hour["z", 500]])
    assert "t (TMP)" in told([hour["z", 500], hour["z", 600], hour["blh", None]])
    later = era5_messages(run=(20200701, 1))
    del later["blh", None]
    assert "no blh (HPBL) at 1 of its 2 times" in told(hour, later)


def without(messages, unwanted):
    return {key: each for key, each in messages.items() if not unwanted(*key)}


def test_a_level_that_every_profile_lacks_is_told_once(tmp_path, hour):
    later = without(era5_messages(run=(20200701, 1)), lambda _, level: level == 950)
    told = refusal(write(tmp_path / "era5.grib", hour, later))
    assert "no t, u, v, q, z on 950 hPa at 2020-07-01 01:00" in told
    assert "\n" not in told and "names" not in told


def test_geopotential_on_too_few_levels_can_be_done_without(tmp_path, hour):
    """HRRR's surface files have no HGT at 925 hPa."""
    path = write(tmp_path / "short", without(hour, lambda *key: key == ("z", 925)))
    met = read_all(path, **advice(refusal(path), "names"))
    altitude = (met.height + met.surface_altitude)[0, :8]
    assert_allclose(era5.standard_pressure(altitude), met.air_pressure[0, :8], rtol=2e-4)


def test_the_humidity_that_is_on_every_level_is_used(tmp_path, hour):
    levels = [level for name, level in hour if name == "q"]
    saturated = [
        message(100, edition=1, typeOfLevel="isobaricInhPa", level=level, shortName="r")
        for level in levels
    ]
    few = without(hour, lambda name, level: name == "q" and level != 850)
    met = read_all(write(tmp_path / "both", few, saturated)).isel(level=3)
    celsius = met.air_temperature - 273.15
    vapour = 611.2 * np.exp(17.67 * celsius / (celsius + 243.5))  # Bolton (1980)
    assert_allclose(met.humidity_mixing_ratio, 0.622 * vapour / (met.air_pressure - vapour), 5e-3)


def test_a_stray_pressure_level_does_not_displace_a_few_model_levels(tmp_path, hour):
    path = write(tmp_path / "ml", era5_messages(model_levels=range(132, 138)), [hour["t", 850]])
    assert_allclose(read_all(path).height[0, 0], 10, atol=0.5)  # ECMWF's table of its levels


def test_nceps_levels_go_by_their_own_heights_and_not_by_coefficients(tmp_path):
    pv = np.r_[np.zeros(7), np.linspace(0.4, 1, 7)]
    met = read_all(write(tmp_path / "native", native_messages(HEIGHTS, pv=pv)))
    assert_allclose(met.height[0, :, 2, 2], HEIGHTS, atol=0.1)


def test_icons_levels_need_their_pressures(tmp_path):
    messages = without(native_messages(HEIGHTS, centre="edzw"), lambda name, _: name == "pres")
    assert "Add P (PRES) on the same levels" in refusal(write(tmp_path / "icon", messages))


def test_a_rotated_grid_is_one_grid_in_both_editions(tmp_path):
    messages = era5_messages(model_levels=range(132, 138), grid=GRIDS["rotated"])
    path = write(tmp_path / "both", messages)
    assert_same_places(reader_of(path).grid, *centres(path)[:2])


def test_a_constant_is_no_whole_remedy_where_the_column_is_missing_too(tmp_path, hour):
    told = refusal(write(tmp_path / "pl", without(hour, lambda _, level: not level)))
    assert "together. For mixing_height alone" in told


def test_a_roughness_of_one_time_gives_way_to_a_constant(tmp_path):
    """As flex_extract writes it."""
    hours = [native_messages(HEIGHTS, run=(20200701, hour)) for hour in (0, 1)]
    path = write(tmp_path / "run", *hours, [message(0.5, centre="kwbc", **wmo(2, 0, 1))])
    with pytest.raises(InputError, match=r"no fsr .* set roughness_length in \[met\] constants"):
        reader_of(path).require(["friction_velocity"], "the job")
    reader = reader_of(path, constants={"roughness_length": 0.5}, estimate=["friction_velocity"])
    assert reader.faults(["friction_velocity"]) == []


def test_model_levels_must_rise_from_the_ground(tmp_path):
    messages = era5_messages(model_levels=[133, 134, 135, 136])
    assert "no t, u, v, q on model level 137" in refusal(write(tmp_path / "ml.grib", messages))


@pytest.mark.parametrize("date", [101, 10101, 99990101])
def test_a_climatologys_date_is_not_called_corrupt(tmp_path, hour, date):
    roughness = message(0.1, **wmo(2, 0, 1), run=(date, 0))
    told = refusal(write(tmp_path / "era5.grib", hour, [roughness]))
    assert f"`grib_copy -w dataDate!={date} IN OUT`" in told and "corrupt" not in told


def test_a_missing_extra_is_named(tmp_path, hour, monkeypatch):
    path = write(tmp_path / "era5.grib", hour)
    monkeypatch.setitem(sys.modules, "eccodes", None)
    assert "era5.grib is GRIB, which needs the extra `grib`" in refusal(path)


def test_a_sound_message_that_eccodes_does_not_read_is_not_called_corrupt(tmp_path, hour):
    analysis = bytearray(hour["t", 1000])
    analysis[28] = 13  # COSMO's own time range
    with pytest.raises(InputError, match="of a kind that ecCodes does not read"):
        reader_of(write(tmp_path / "cosmo", [bytes(analysis)]))
