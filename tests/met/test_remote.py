"""Met at a URL. Every endpoint is a loopback server of the test's own, and every key a dummy."""

import json
import os
import shutil
import sys
from base64 import b64encode
from collections import Counter

import numpy as np
import pandas as pd
import pytest
import xarray as xr
import zarr
from typer.testing import CliRunner

import gridplume
from gridplume import InputError
from gridplume.cli import app
from gridplume.config import load_config
from gridplume.io import remote
from gridplume.io.urls import Url
from gridplume.pipeline.check import check
from gridplume.store import open_store
from tests.builders.archive import NAMES, serve, write_arco
from tests.builders.era5 import era5_datasets, write_era5
from tests.met.helpers import read_all, reader_of, refusal

pytestmark = pytest.mark.filterwarnings("ignore:.*too coarse")
PERIOD = {"start": "2020-07-01T01", "end": "2020-07-01T02"}
STACK = {
    "id": "a",
    "stack_height": 100,
    "stack_diameter": 5,
    "exit_temperature": 420,
    "exit_velocity": 20,
    "longitude": 8.1,
    "latitude": 47.9,
}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("archive")
    write_arco(folder / "era5.zarr", length=48, hours=4, tile=(2, 3))
    pd.DataFrame([STACK]).to_csv(folder / "stack.csv", index=False)
    return folder


@pytest.fixture(scope="module")
def expected(folder):
    return read_all(write_era5(folder / "cds", hours=4), **PERIOD)


@pytest.fixture
def server(folder, monkeypatch):
    monkeypatch.setattr(remote, "WAITS", (0.001, 0.002))
    with serve(folder) as server:
        yield server


def job(url, folder, **settings):
    return {"met": url, "sources": folder / "stack.csv", **PERIOD, **settings}


def chunks(server):
    return Counter(path for path in server.requests if path.count(".") > 2)


def test_arcos_layout_with_its_million_hours_needs_no_names(tmp_path, expected):
    write_arco(tmp_path / "full.zarr", hours=4)
    with serve(tmp_path) as server:
        xr.testing.assert_identical(read_all(f"{server.url}/full.zarr", **PERIOD), expected)
        with pytest.raises(InputError, match="runs from 2020-07-01 00:00 to 2020-07-01 23:00"):
            reader_of(f"{server.url}/full.zarr", start="1939-01-01", end="1939-01-02")


def test_arcos_model_levels_take_the_surface_from_its_other_store(tmp_path):
    levels, _ = era5_datasets(hours=4, model_levels=range(120, 138))
    levels = levels.rename({name: NAMES[name] for name in levels})
    levels = levels.rename(valid_time="time", model_level="hybrid")
    levels["geopotential"] = xr.full_like(levels.temperature, 5e4) - 100 * levels.hybrid
    levels.geopotential.attrs = {"units": "m**2 s**-2", "standard_name": "geopotential"}
    levels.to_zarr(tmp_path / "model.zarr", zarr_format=2)
    write_arco(tmp_path / "full.zarr", length=48, hours=4)
    expected = read_all(
        write_era5(tmp_path / "cds", hours=4, model_levels=range(120, 138)), **PERIOD
    )
    with serve(tmp_path) as server:
        met = read_all([f"{server.url}/{name}.zarr" for name in ("model", "full")], **PERIOD)
    xr.testing.assert_allclose(met, expected)
    assert not [path for path in chunks(server) if path.startswith("/full.zarr/temperature/")]


def test_only_the_jobs_chunks_are_fetched_and_each_once(server, folder, tmp_path):
    settings = job(f"{server.url}/era5.zarr", folder, out=tmp_path / "p.zarr")
    settings["met"] = {"paths": settings["met"], "window": [8, 47.8, 8.3, 48]}
    said = str(check(load_config(settings)))
    server.requests.clear()
    gridplume.run(settings)
    fetched = chunks(server)
    assert set(fetched.values()) == {1}
    assert {path.rpartition("/")[2] for path in fetched} == {
        f"{hour}{level}.0.0" for hour in (25, 26) for level in ("", ".0")
    }
    assert not [path for path in fetched if "heat_flux" in path or "100m" in path]
    assert f"in {len(fetched)} chunks" in said
    size = sum((folder / path[1:]).stat().st_size for path in fetched)
    assert float(said.split("about ")[1].split()[0]) * 1000 == pytest.approx(size, rel=0.1)


@pytest.mark.parametrize("fault", [503, 429, "cut"])
def test_a_passing_fault_is_tried_again(server, expected, fault):
    server.fault = lambda path, _: (
        fault if server.requests.count(path) < 3 and "temp" in path else None
    )
    xr.testing.assert_identical(read_all(f"{server.url}/era5.zarr", **PERIOD), expected)


@pytest.mark.parametrize(
    ("fault", "told"), [(503, "did not arrive in 3 tries"), (404, "not found"), (403, "denied")]
)
def test_a_lasting_fault_is_never_fill_and_the_store_resumes(server, folder, tmp_path, fault, told):
    settings = job(
        f"{server.url}/era5.zarr",
        folder,
        out=tmp_path / "p.zarr",
        start="2020-07-01T00",
        end="2020-07-01T03",
    )
    server.fault = lambda path, _: fault if "u_component_of_wind/27.0." in path else None
    with pytest.raises(InputError, match=f"era5.zarr/u_component_of_wind/27.*{told}"):
        gridplume.run(settings)
    server.fault = lambda *_: None
    gridplume.run(settings, resume=True)
    gridplume.run(settings, met=folder / "era5.zarr", out=tmp_path / "local.zarr")
    found, local = (
        open_store(tmp_path / name).effective_height for name in ("p.zarr", "local.zarr")
    )
    assert np.isfinite(local).all() and found.equals(local)


@pytest.mark.parametrize(
    "form", ["http://me:s3cr%2Ft@{}/era5.zarr", "http://{}/era5.zarr?sig=s3cr"]
)
def test_a_login_is_used_and_reaches_no_store_or_message(server, folder, tmp_path, form):
    login = "Basic " + b64encode(b"me:s3cr/t").decode()
    server.fault = lambda _, sent: (
        None if sent.headers["Authorization"] == login or sent.query == "sig=s3cr" else 403
    )
    url, bare = form.format(server.url.removeprefix("http://")), f"{server.url}/era5.zarr"
    gridplume.run(job(url, folder, out=tmp_path / "p.zarr"))
    record = json.dumps(json.loads((tmp_path / "p.zarr/zarr.json").read_text()))
    assert bare in record and "s3cr" not in record
    assert "s3cr" not in str(check(load_config(job(url, folder)))) + repr(
        load_config(job(url, folder))
    )
    assert f"{bare}: access is denied (403). Put the login" in refusal(bare)
    assert "s3cr" not in refusal(url.replace("era5", "other"))
    gridplume.export.export(tmp_path / "p.zarr", to="netcdf", out=tmp_path / "p.nc", met=url)
    emitted = job(url, folder, out=tmp_path / "csv", to="csv")
    gridplume.emit(emitted)
    result = gridplume.emit(emitted | {"end": "2020-07-01T03"}, append=True)
    assert len(pd.read_csv(result.files[0])) == 3


def test_a_login_in_the_wrong_place_reaches_no_message(server, folder, tmp_path):
    url = server.url.replace("//", "//me:s3cr@") + "/era5.zarr?sig=s3cr"
    (config := tmp_path / "job.toml").write_text(f"met = {url}")
    good = job(server.url + "/era5.zarr", folder, out=tmp_path / "p.zarr")
    for wrong in (config, good | {"met": f"simplecache::{url}"}, good | {"met": [[url]]}):
        with pytest.raises(InputError, match=r"era5\.zarr") as error:
            gridplume.run(wrong)
        assert "s3cr" not in str(error.value)
    for words in ([url], [str(config), url]):
        told = CliRunner().invoke(app, ["run", *words]).output
        assert "era5.zarr" in told and "s3cr" not in told
    assert reader_of(f" {url}").urls == [f"{server.url}/era5.zarr"]


@pytest.mark.parametrize("entry", [["a.nc", "b.nc"], 2020, None])
def test_an_entry_that_is_no_path_gets_one_line(entry):
    with pytest.raises(InputError, match=r"^[^\n]*met\.paths\.1: .* in one flat list\.$"):
        load_config({"met": ["c.nc", entry], "sources": "stacks.csv"})


def test_a_key_with_a_slash_is_hidden_too():
    assert str(Url("s3://KEY:ab/cd@bucket/era5.zarr")) == "s3://bucket/era5.zarr"
    assert str(Url("http://host:80/data@2024/era5.zarr")) == "http://host:80/data@2024/era5.zarr"


def test_what_cannot_be_opened_is_told_why(server, monkeypatch):
    assert "nothing.zarr is not found (404)" in refusal(f"{server.url}/nothing.zarr")
    assert "s3://, gs://" in refusal("ftp://127.0.0.1/era5.zarr")
    monkeypatch.setitem(sys.modules, "aiohttp", None)
    assert "extra `cloud`" in refusal(f"{server.url}/era5.zarr")


@pytest.mark.parametrize("private", [False, True])
def test_s3_anonymously_or_with_keys(server, expected, monkeypatch, private):
    monkeypatch.setenv("AWS_ENDPOINT_URL", server.url)
    monkeypatch.setenv("AWS_EC2_METADATA_DISABLED", "true")
    monkeypatch.setenv("AWS_ACCESS_KEY_ID", "dummy-id")
    monkeypatch.setenv("AWS_SECRET_ACCESS_KEY", "dummy-key")
    server.translate = lambda path: path.removeprefix("/bucket")
    server.fault = lambda _, sent: (
        403 if private != ("dummy-id" in sent.headers.get("Authorization", "")) else None
    )
    xr.testing.assert_identical(read_all("s3://bucket/era5.zarr", **PERIOD), expected)


def test_the_advised_aws_credentials_sign_in(server, expected, tmp_path, monkeypatch):
    for name in [name for name in os.environ if name.startswith("AWS_")]:
        monkeypatch.delenv(name)
    monkeypatch.setenv("AWS_ENDPOINT_URL", server.url)
    monkeypatch.setenv("AWS_EC2_METADATA_DISABLED", "true")
    monkeypatch.setenv("HOME", str(tmp_path))
    server.translate = lambda path: path.removeprefix("/bucket")
    server.fault = lambda _, sent: None if "right" in sent.headers.get("Authorization", "") else 403
    keys = "[default]\naws_access_key_id = {}\naws_secret_access_key = dummy\n".format
    (tmp_path / ".aws").mkdir()
    (tmp_path / ".aws/credentials").write_text(keys("dummy-wrong"))
    assert "in ~/.aws" in refusal("s3://bucket/era5.zarr")
    (tmp_path / ".aws/credentials").write_text(keys("dummy-right"))
    xr.testing.assert_identical(read_all("s3://bucket/era5.zarr", **PERIOD), expected)


def test_gcs_anonymously(server, expected, monkeypatch):
    monkeypatch.setenv("STORAGE_EMULATOR_HOST", server.url)
    server.translate = lambda path: path.partition("/b/bucket/o")[2]
    xr.testing.assert_identical(read_all("gs://bucket/era5.zarr", **PERIOD), expected)


def test_a_store_rewritten_between_jobs_is_read_afresh(tmp_path):
    with serve(tmp_path) as server:
        for hours in (2, 3):
            shutil.rmtree(tmp_path / "a.zarr", ignore_errors=True)
            write_arco(tmp_path / "a.zarr", length=48, hours=hours, shape=(hours, 4))
            for place in (tmp_path / "a.zarr", f"{server.url}/a.zarr"):
                assert read_all(place, end="2020-07-01T01").sizes["y"] == hours


def test_shards_from_a_server_that_ignores_ranges(tmp_path, expected):
    levels, single = era5_datasets(hours=4)
    met = xr.merge([levels, single.rename(z="surface_geopotential")])
    shapes = {name: array.shape[1:] for name, array in met.items()}
    encoding = {name: {"chunks": (1, *rest), "shards": (2, *rest)} for name, rest in shapes.items()}
    met.to_zarr(tmp_path / "a.zarr", encoding=encoding, consolidated=False)
    with serve(tmp_path) as server:
        server.fault = lambda path, _: 404 if path.endswith("/") else None
        assert "zarr.consolidate_metadata" in refusal(f"{server.url}/a.zarr")
        with pytest.warns(UserWarning, match="Consolidated"):
            zarr.consolidate_metadata(tmp_path / "a.zarr")
        xr.testing.assert_identical(read_all(f"{server.url}/a.zarr", **PERIOD), expected)


def test_the_advised_netrc_signs_in(server, expected, tmp_path, monkeypatch):
    login = "Basic " + b64encode(b"me:dummy").decode()
    server.fault = lambda _, sent: None if sent.headers["Authorization"] == login else 401
    monkeypatch.setenv("HOME", str(tmp_path))
    monkeypatch.delenv("NETRC", raising=False)
    assert "~/.netrc" in refusal(f"{server.url}/era5.zarr")
    (tmp_path / ".netrc").write_text("machine 127.0.0.1 login me password dummy\n")
    xr.testing.assert_identical(read_all(f"{server.url}/era5.zarr", **PERIOD), expected)


def test_hours_with_no_chunks_are_left_out_by_start_and_end(server, expected):
    with pytest.raises(InputError, match="Set start and end to times that it holds"):
        read_all(f"{server.url}/era5.zarr")
    xr.testing.assert_identical(read_all(f"{server.url}/era5.zarr", **PERIOD), expected)
