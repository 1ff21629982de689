"""The report's messages that suggest a setting, followed to the letter."""

import re

import numpy as np
import pytest
import xarray as xr

from gridplume import InputError, report
from tests.report.stores import LONG, Page, axes, make_store, write_stacks

pytestmark = pytest.mark.filterwarnings("ignore::gridplume.GridplumeWarning")


def advice(pattern, function, *arguments, **options):
    with pytest.raises(InputError) as caught:
        function(*arguments, **options)
    return re.search(pattern, str(caught.value))[1]


def test_a_run_again_with_what_the_figures_lack(wrf, tmp_path):
    job = {"met": wrf, "sources": {"path": write_stacks(tmp_path / "a.csv"), "missing": "release"}}
    bare = report.summarise(make_store(tmp_path, **job, variables="effective_height"))
    figures = report.plot_penetration_map, report.plot_layers, report.plot_frequencies
    names = [advice(r"needs (\w+)\. Run again", each, bare, axes()) for each in figures]
    schemes = advice(r"--scheme (\w+,\w+)", report.plot_scheme_spread, bare, axes())
    store = make_store(
        tmp_path, **job, variables=["effective_height", *names], scheme=schemes, overwrite=True
    )
    digest = report.summarise(store)
    for each in (*figures, report.plot_scheme_spread):
        assert each(digest, axes()).has_data()
    other = advice(r"Use (\w+) or", report.plot_frequencies, digest, axes(), "effective_height")
    assert report.plot_frequencies(digest, axes(), other).has_data()


def test_the_choice_of_a_source_and_a_scheme(points_store):
    heights = xr.open_zarr(points_store)["effective_height"]
    assert advice("Drop --at, and use --(source)", report.summarise, points_store, at=(-97, 40))
    name = advice("mean '(.*)'", report.summarise, points_store, sources=["blnak"])
    scheme = advice(r"one of: (\w+)", report.summarise, points_store, scheme="cmaq")
    digest = report.summarise(points_store, sources=[name], scheme=scheme)
    np.testing.assert_allclose(digest.heights[scheme].by_source, heights.mean("time"), rtol=1e-5)
    assert advice("Add it to summarise's (sources)", report.plot_time_series, digest, axes(), LONG)
    key = advice(r"summarise `(\w+)`", report.plot_daily_cycle, digest, axes(), utc=True)
    digest = report.summarise(points_store, sources=[LONG], **{key: True})
    assert "UTC" in report.plot_daily_cycle(digest, axes()).get_xlabel()
    drawn = [each.get_ydata() for each in report.plot_time_series(digest, axes(), LONG).lines]
    assert any(np.allclose(each, heights.sel(source=LONG)) for each in drawn)
    assert advice("Leave `(source)` out", report.plot_height_map, digest, axes(), source=LONG)
    assert report.plot_height_map(digest, axes()).has_data()


def test_a_place_with_its_longitude_first(grid_store):
    assert advice("(longitude first)", report.summarise, grid_store, at=(40, -96))
    assert report.summarise(grid_store, at=(-96, 40)).series[0].cell == (2, 3)


def test_a_dataset_is_cut_by_its_own_means(grid_store):
    data = xr.open_zarr(grid_store).isel(scheme=0, drop=True)[["effective_height"]]
    assert advice(r"(\.sel\(time=)", report.summarise, data, start="2020-07-02")
    cut = data.sel(time=slice("2020-07-02", None))
    digest = report.summarise(cut)
    assert digest.heights[digest.scheme].overall == pytest.approx(
        float(cut.effective_height.mean())
    )


def test_where_the_page_goes(points_store, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (name,) = {
        advice(r"--out (\S+html)", report.write_report, points_store, out)
        for out in ("report.pdf", "memory://report.html")
    }
    report.write_report(points_store, name)
    assert LONG[:20] in Page(tmp_path / name).text
