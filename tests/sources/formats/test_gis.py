"""Shapefiles, GeoPackage and GeoJSON, as they are published and copied."""

import gzip
import json
import zipfile

import pytest

from gridplume import read_sources
from gridplume.sources import limits
from gridplume.tables import limits as table_limits
from tests.sources.samples import HEADER, write, write_points

pytest.importorskip("pyogrio")


def check(sources):
    assert sources.source.values.tolist() == ["007", "Köln"]
    found = [sources[name].values[1] for name in (*HEADER.split(",")[1:], "longitude", "latitude")]
    assert found == pytest.approx([100, 5, 420, 20, 9, 0], abs=1e-7)


@pytest.mark.parametrize("kind", ["shp", "gpkg", "geojson", "zip"])
@pytest.mark.parametrize("folder", ["plain", "new! [1]"])
def test_points(tmp_path, refusal, kind, folder):
    name = write_points(tmp_path / "made", kind).name
    path = (tmp_path / "made").rename(tmp_path / folder) / name
    check(read_sources(path))
    path.write_bytes(path.read_bytes()[:140])
    assert f"{name} is truncated" in refusal(path)


@pytest.mark.parametrize("kind", ["gpkg", "geojson"])
def test_in_an_archive(tmp_path, monkeypatch, refusal, kind):
    path = write_points(tmp_path, kind)
    with zipfile.ZipFile(packed := tmp_path / "a.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.write(path, f"data/{path.name}")
        archive.writestr(f"__MACOSX/data/._{path.name}", "")
    check(read_sources(packed))
    monkeypatch.setattr(table_limits, "MAX_TEXT_BYTES", 100)
    assert "the limit" in refusal(packed)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_geojson_as_editors_save_it(tmp_path, encoding):
    text = write_points(tmp_path, "geojson").read_text("utf-8").replace("\n", "\r\n")
    path = write(tmp_path, gzip.compress(text.encode(encoding)), "p.json.gz")
    check(read_sources(path, encoding=encoding if encoding == "cp1252" else None))


def test_too_many_features(tmp_path, monkeypatch, refusal):
    monkeypatch.setattr(limits, "MAX_SOURCES", 1)
    assert "limit of 1 sources" in refusal(write_points(tmp_path, "shp"))


def test_the_parts_of_a_shapefile(tmp_path, refusal, warned):
    path = write_points(tmp_path, "shp")
    assert "Name the .shp" in refusal(path.with_suffix(".dbf"))
    sources, report = warned(read_sources, path, crs=32633)
    check(sources)
    assert "in place of `crs`" in report
    path.with_suffix(".prj").unlink()
    assert "`crs = " in refusal(path)
    check(read_sources(path, crs=32632))
    path.with_suffix(".dbf").unlink()
    assert "lacks its .dbf" in refusal(path)


def test_names_cut_to_ten_letters(tmp_path, warned):
    path = write_points(tmp_path, "shp", [name[:10] for name in HEADER.split(",")[1:]])
    sources, report = warned(read_sources, path)
    check(sources)
    assert "'stack_heig'" in report and "`units`" in report
    assert warned(read_sources, path, units={"stack_heig": "ft"})[0].stack_height[0] == 30.48


def test_layers(tmp_path, refusal):
    write_points(tmp_path, "gpkg", layer="Old", crs="EPSG:32633")
    path = write_points(tmp_path, "gpkg", layer="New", append=True)
    assert "'Old', 'New'. Set `sheet`" in refusal(path)
    check(read_sources(path, sheet="new"))


def test_a_bad_feature_is_named(tmp_path, refusal):
    values = {"height": 100, "diam": 5, "temp": 420, "vel": 20}
    features = [
        {"type": "Feature", "geometry": geometry, "properties": values | {"id": name}}
        for name, geometry in (("A", None), ("B", {"type": "Point", "coordinates": [9, 50]}))
    ]
    features[1]["properties"]["vel"] = "fast"
    text = json.dumps({"type": "FeatureCollection", "features": features})
    message = refusal(write(tmp_path, text, "p.json"))
    assert "feature 1 ('A') lacks longitude" in message and "feature 2 has 'fast'" in message
    assert "not GeoJSON" in refusal(write(tmp_path, json.dumps([values]), "p.json"))
