import numpy as np
from numpy.testing import assert_allclose

from gridplume.export import export
from gridplume.met import MetReader
from tests.builders.wrf import lambert_centres, write_wrfout
from tests.export import cases


def test_few_layers_are_read_until_a_plume_rises_above_them(tmp_path, monkeypatch):
    store = cases.make_store(tmp_path, write_wrfout(tmp_path / "met", hours=5), cases.stacks())
    cases.set_heights(store, [[120], [125], [900], [130], [5000]])
    asked, read_arrays = [], MetReader.read_arrays

    def noting_levels(*arguments, levels=None, **options):
        asked.append(levels)
        return read_arrays(*arguments, levels=levels, **options)

    monkeypatch.setattr(MetReader, "read_arrays", noting_levels)
    files = export(store, "wrfchem", tmp_path / "out", workers=1).files[:5]
    fluxes = np.concatenate([cases.read(path, "E_SO2") for path in files])
    area = cases.wrf_cell_area(lambert_centres(cases.SHAPE)[1])
    assert_allclose(fluxes * area / 3600, cases.expected_field(store), atol=2e-5)
    assert asked.count(cases.LEVELS) < len(files) < len(asked)
