import numpy as np
import pytest
from numpy.testing import assert_allclose

from gridplume.geo import regridding
from gridplume.geo.cells import Cells
from gridplume.geo.grid import Grid
from gridplume.geo.regridding import weights_between

LAMBERT = "+proj=lcc +lat_1=33 +lat_2=45 +lat_0=40 +lon_0={} +R=6370000"
POLAR = "+proj=stere +lat_0={} +lat_ts={} +lon_0=-40 +R=6370000"
ROTATED = "+proj=ob_tran +o_proj=longlat +o_lat_p=40 +o_lon_p=0 +lon_0=10 +R=6371229"


@pytest.fixture(autouse=True)
def cache(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    return tmp_path / "gridplume/weights"


def projected(projection, columns, rows, step, x=0.0, y=0.0):
    axes = (step * (np.arange(n) - (n - 1) / 2) + at for n, at in ((columns, x), (rows, y)))
    return Grid.from_projection(projection, *axes)


def centres_only(grid):
    return Grid(grid.shape, grid.latitude, grid.longitude)


def globe(step, west=-180, southwards=False):
    latitude = np.linspace(-90, 90, round(180 / step) + 1)
    return Cells(
        np.linspace(west, west + 360, round(360 / step) + 1), latitude[:: 1 - 2 * southwards]
    )


def matrix(cells, grid):
    """The shares as (grid's cell, y, x) of the whole map."""
    weights, shares = weights_between(cells, grid), np.zeros((np.prod(grid.shape), *cells.shape))
    row, column = np.divmod(weights.own, len(weights.columns))
    np.add.at(shares, (weights.cell, weights.rows[row], weights.columns[column]), weights.shares)
    return shares


GRIDS = {
    "lambert": projected(LAMBERT.format(-97), 9, 7, 36e3),
    "date line": projected(LAMBERT.format(180), 9, 7, 36e3),
    "greenwich": projected(LAMBERT.format(0), 8, 7, 36e3),
    "pole in a cell": projected(POLAR.format(90, 60), 7, 7, 50e3),
    "pole at a corner": projected(POLAR.format(90, 60), 6, 6, 50e3),
    "pole on an edge": projected(POLAR.format(-90, -71), 6, 7, 50e3),
    "pole off centre": projected(POLAR.format(-90, -71), 6, 7, 50e3, 1e3, 20e3),
    "utm": projected("EPSG:32632", 6, 5, 20e3, 6e5, 1e5),
    "rotated": projected(ROTATED, 6, 5, 0.44),
    "curvilinear": centres_only(projected(LAMBERT.format(175), 9, 7, 36e3)),
    "southwards": Grid.from_axes(np.arange(170, 191, 2.5), np.arange(60, 40, -2.0)),
    "global": Grid.from_axes(np.arange(0, 360, 30.0), np.arange(-90, 91, 30.0)),
}


@pytest.mark.parametrize("cells", [globe(2), globe(1.5, -0.75, southwards=True)])
@pytest.mark.parametrize("name", GRIDS)
def test_a_uniform_flux_stays_uniform(name, cells):
    weights = weights_between(cells, GRIDS[name])
    assert_allclose(weights.spread(weights.area), GRIDS[name].cell_area().ravel(), rtol=1e-3)
    assert np.bincount(weights.own, weights.shares).max() < 1 + 1e-9


@pytest.mark.parametrize("name", GRIDS)
def test_a_covered_map_keeps_its_mass(name):
    grid = GRIDS[name]
    east, north = (
        axis[grid.shape[0] // 2, grid.shape[1] // 2] for axis in (grid.longitude, grid.latitude)
    )
    if "pole" in name:
        cells = Cells(np.arange(0, 361, 20.0), np.sign(north) * np.linspace(89.2, 90, 5))
    else:
        cells = Cells(east + np.linspace(-0.2, 0.2, 6), north + np.linspace(-0.2, 0.2, 4))
    assert_allclose(matrix(cells, grid).sum(axis=0), 1, rtol=1e-9)


@pytest.mark.parametrize("name", ["date line", "pole in a cell", "pole at a corner", "rotated"])
def test_projected_maps_keep_their_mass_and_their_place(name):
    source, grid = GRIDS[name], Grid.from_axes(np.arange(5, 360, 10.0), np.arange(-85, 90, 10.0))
    weights = weights_between(Cells.of_grid(source), grid)
    shares = matrix(Cells.of_grid(source), grid).reshape(36 * 18, -1)
    assert_allclose(shares.sum(axis=0), 1, rtol=1e-9)
    assert_allclose(weights.area, source.cell_area().ravel(), rtol=1e-3)
    rows, columns = grid.locate(source.longitude.ravel() + 1e-6, source.latitude.ravel() - 1e-6)
    assert (shares[rows * 36 + columns, np.arange(rows.size)] > 0).all()


@pytest.mark.parametrize("centre", [-97, 180])
def test_a_projected_map_far_larger_than_the_grid(centre):
    source = projected(LAMBERT.format(centre), 90, 70, 12e3)
    grid = Grid.from_axes(centre + np.arange(-0.5, 0.6, 0.25), np.arange(39, 40, 0.25))
    weights = weights_between(Cells.of_grid(source), grid)
    assert max(len(weights.rows), len(weights.columns)) < 14
    assert_allclose(weights.spread(weights.area), grid.cell_area().ravel(), rtol=1e-3)
    assert_allclose(weights.bands * weights.widths, source.cell_area(), rtol=1e-3)


def test_shares_agree_with_random_points():
    cells, grid = Cells(np.array([179.0, 180.5, 181]), np.array([40.6, 39.5])), GRIDS["date line"]
    random = np.random.default_rng(0)
    east = random.uniform(179, 180.5, 400_000)
    north = np.degrees(np.arcsin(random.uniform(*np.sin(np.radians([39.5, 40.6])), east.size)))
    rows, columns = grid.locate(east, north)
    expected = np.bincount(rows * 9 + columns, minlength=63) / east.size
    assert_allclose(matrix(cells, grid)[:, 0, 0], expected, atol=1.5e-3)


def test_overlaps_are_worked_out_once(cache, monkeypatch):
    first = weights_between(globe(2), GRIDS["lambert"]).shares
    (kept,) = cache.iterdir()
    kept.write_bytes(kept.read_bytes()[:100])
    assert (weights_between(globe(2), GRIDS["lambert"]).shares == first).all()
    monkeypatch.delattr(regridding, "_cut_overlaps")
    assert (weights_between(globe(2), GRIDS["lambert"]).shares == first).all()
