"""A job reads only the lower levels, and that must never show."""

import numpy as np
import pytest

import gridplume
from gridplume.compute import PlumeOptions, plan_job
from gridplume.met import MetOptions, open_reader
from tests.columns import MAIN_SCHEMES, as_met, stack


@pytest.mark.parametrize(("depth", "first"), [(100, 40), (50, 26)])
@pytest.mark.parametrize("scheme", MAIN_SCHEMES)
def test_a_high_plume_after_low_ones_gets_its_levels(tmp_path, monkeypatch, scheme, depth, first):
    z = np.arange(0, 4001.0, depth)[None, :, None, None] + np.zeros((4, 1, 2, 3))
    centres, flat = z[:, 1:] - depth / 2, np.ones((4, 2, 3))
    wind, lapse = np.full(centres.shape, 12.0), np.full(centres.shape, 0.02)
    wind[2, :, 1, 1], lapse[2, :, 1, 1] = 1.0, 0.0
    theta = 290 + lapse * centres
    temperature = theta * np.exp(-centres / 8490) ** 0.286
    met = as_met(z, wind, temperature, theta, 0.5 * flat, 900 * flat, 0 * flat)
    met.to_netcdf(tmp_path / "met.nc")

    reader, asked = open_reader(MetOptions(paths=[tmp_path / "met.nc"])), []
    read = type(reader).read

    def noting(self, *args, levels=None, **kwargs):
        asked.append(levels)
        return read(self, *args, levels=levels, **kwargs)

    monkeypatch.setattr(type(reader), "read", noting)
    job = plan_job(reader, gridplume.read_sources(stack()), PlumeOptions(scheme=[scheme]))
    blocks = [job.compute(reader, slice(hour, hour + 1)) for hour in range(4)]

    assert asked[0] == first and asked[1] * depth < 1200
    assert asked[2:4] == [asked[1], 2 * asked[1]]
    for name, whole in gridplume.plume_rise(met, stack(), scheme).items():
        np.testing.assert_array_equal(np.concatenate([block[name] for block in blocks]), whole)
