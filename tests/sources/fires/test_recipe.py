"""Follow the recipe of docs/fires.md to the letter."""

import re
from pathlib import Path

import numpy as np
import xarray as xr
from typer.testing import CliRunner

from gridplume.cli import app
from tests.builders.wrf import write_wrfout


def test_the_recipe(tmp_path, monkeypatch):
    page = (Path(__file__).parents[3] / "docs/fires.md").read_text(encoding="utf-8")
    blocks = dict(re.findall(r"(?s)```(\w+)\n(.*?)```", page.partition("## Tables")[0]))
    monkeypatch.chdir(tmp_path)
    write_wrfout("wrf", hours=3, levels=14)
    Path("fires.csv").write_text(blocks["csv"], encoding="utf-8")
    for command in blocks["sh"].splitlines():
        result = CliRunner().invoke(app, command.split()[1:])
        assert result.exit_code == 0, result.output
    top = xr.open_zarr("fires.zarr").plume_top.squeeze()
    assert np.all(top.sel(source="ridge") > top.sel(source="creek"))
    assert Path("report.html").exists()
