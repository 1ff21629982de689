import re
import shutil
from datetime import datetime
from pathlib import Path

import pytest

import gridplume
from gridplume import InputError
from gridplume.config import load_config, read_toml
from gridplume.config.toml import parse_assignments
from gridplume.export import export
from gridplume.pipeline import execute
from gridplume.store import open_store
from tests.builders.era5 import era5_datasets

PROJECT = Path(__file__).parents[2]
LEAST = {"met": "met.nc", "sources": "stacks.csv"}
TEXT = '# Größe\nmet = "Köln/*.nc"\nsources = "stacks.csv"\nworkers = 3\n'


@pytest.fixture
def config(tmp_path):
    (tmp_path / "job").mkdir()
    return tmp_path / "job/run.toml"


def test_paths_start_from_the_config_but_flags_from_here(config, tmp_path, monkeypatch):
    config.write_text(
        'met = ["a.nc", "../b/*.nc"]\nout = "o.zarr"\n'
        '[sources]\npath = "s.csv"\nhourly = "h.csv"\nmissing = "drop"\n'
    )
    monkeypatch.chdir(tmp_path)
    loaded = load_config("job/run.toml", {"sources": "other.csv", "mode": None})
    assert loaded.met.paths == [tmp_path / "job/a.nc", tmp_path / "b/*.nc"]
    assert loaded.out == str(tmp_path / "job/o.zarr")
    assert loaded.sources.path == tmp_path / "other.csv"
    assert (loaded.sources.hourly, loaded.sources.missing) == ([tmp_path / "job/h.csv"], "drop")
    assert load_config(config, {"out": "s3://bucket/o.zarr"}).out == "s3://bucket/o.zarr"


def test_a_glob_works_from_a_folder_with_brackets(tmp_path, reference):
    folder = shutil.copytree(reference, tmp_path / "run [1]")
    (folder / "run.toml").write_text('met = "*_met.nc"\nsources = "stacks.csv"\nout = "o.zarr"')
    assert gridplume.run(folder / "run.toml").complete


def test_flags_override_their_alternatives(config):
    config.write_text(
        'sources = "s.csv"\nresume = true\nend = 2024-06-03\n'
        '[met]\npaths = "m"\nstart = 2024-06-01T02:00:00+02:00\n[cluster]\nkind = "slurm"\n'
    )
    assert load_config(config).met.start == datetime(2024, 6, 1)
    assert load_config(config, {"cluster": {"jobs": 4}}).cluster.kind == "slurm"
    loaded = load_config(config, {"start": "2024-06-02T05", "workers": 2, "overwrite": True})
    assert (loaded.met.start, loaded.met.end.hour) == (datetime(2024, 6, 2, 5), 23)
    assert (loaded.cluster, loaded.workers, loaded.resume) == (None, 2, False)


@pytest.mark.parametrize(
    ("given", "message"),
    [
        (LEAST | {"sheme": "briggs"}, "unknown key 'sheme'. Did you mean 'scheme'"),
        ({"met": "m", "source": "s"}, "Did you mean 'sources'"),
        (LEAST | {"met": {"path": "m"}}, "met: unknown key 'path'. Did you mean 'paths'"),
        (LEAST | {"store": {"keepbits": 9}}, "Did you mean 'keep_bits'"),
        (LEAST | {"keep_bits": 9}, r"'keep_bits' belongs under \[store\]"),
        (LEAST | {"store": {"out": "o"}}, "'out' belongs at the top"),
        ({"met": "m"}, "No sources given. Use --sources"),
        (LEAST | {"met": [""]}, "No met given"),
        (LEAST | {"met": 3}, "'met' takes a path"),
        (LEAST | {"workers": 0}, "workers"),
        (LEAST | {"memory": 2}, "Give a unit"),
        (LEAST | {"part": "0/4"}, "from 1 to 4"),
        (LEAST | {"part": "3"}, "write I/N"),
        (LEAST | {"resume": True, "overwrite": True}, "exclude each other"),
        (LEAST | {"start": "2024-06-02", "end": "2024-06-01"}, "range is empty"),
    ],
)
def test_faults_are_named(given, message):
    with pytest.raises(InputError, match=message):
        load_config(given)


@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-32"])
def test_files_as_editors_save_them(config, encoding, newline):
    config.write_bytes(TEXT.replace("\n", newline).encode(encoding))
    assert read_toml(config) == {"met": "Köln/*.nc", "sources": "stacks.csv", "workers": 3}


def test_a_code_page_matters_only_outside_comments(config):
    config.write_bytes(TEXT.replace("Köln", "Bonn").encode("cp1252"))
    assert read_toml(config)["met"] == "Bonn/*.nc"
    config.write_bytes(TEXT.encode("cp1252"))
    with pytest.raises(InputError, match="line 2, is not UTF-8"):
        read_toml(config)


@pytest.mark.parametrize(
    ("line", "hint"),
    [
        (r'met = "C:\Users\wrf"', "single quotes"),
        (r'met = "C:\temp\new"', "single quotes"),
        ("met = “wrf”", "curly quotes"),
        ("met\xa0= 1", "no-break space"),
        ("mode = grid", 'key = "text"'),
    ],
)
def test_a_broken_line_is_shown_with_its_remedy(config, line, hint):
    config.write_text(f"workers = 1\n{line}\nout = 'o'", encoding="utf-8")
    with pytest.raises(InputError, match=rf"(?s)run\.toml.*{hint}"):
        read_toml(config)


@pytest.mark.parametrize(
    ("text", "advice", "mended", "found"),
    [
        ("keep_bits = 9\nmet = 'm'", r"as (\S+)\.$", "{} = 9\nmet = 'm'", "keep_bits=9"),
        (
            "met = 'm'\n[store]\nworkers = 3",
            "'(.*)' belongs at the top",
            "met = 'm'\n{} = 3",
            "workers=3",
        ),
        ("", 'or (met = "PATH")', "{}", "PATH"),
        (r'met = "C:\temp\new"', "single quotes()", r"met = 'C:\temp\new'", r"temp\\new"),
        ("met: wrf", 'write key (= "text")', "met {}", "text"),
    ],
)
def test_advice_is_followed(config, text, advice, mended, found):
    config.write_text(f"sources = 's.csv'\n{text}")
    with pytest.raises(InputError, match=advice) as caught:
        load_config(config)
    offered = re.search(advice, str(caught.value))[1]
    config.write_text(f"sources = 's.csv'\n{mended.format(offered)}")
    assert found in repr(load_config(config))


def test_the_offered_assignment_works():
    with pytest.raises(InputError) as caught:
        parse_assignments(["store"])
    offered = str(caught.value).split()[-1].rstrip(".")
    assert load_config(LEAST, *parse_assignments([offered])).store.keep_bits == 12


def test_assignments():
    given = ["store.keep_bits=9", 'sources.units."SO2 a.b"=t/yr', "layers=[1, 2]", "out=a=b"]
    assert parse_assignments(given) == [
        {"store": {"keep_bits": 9}},
        {"sources": {"units": {"SO2 a.b": "t/yr"}}},
        {"layers": [1, 2]},
        {"out": "a=b"},
    ]
    with pytest.raises(InputError, match="write key=value"):
        parse_assignments(["mode"])


@pytest.mark.filterwarnings("ignore::gridplume.GridplumeWarning")
@pytest.mark.parametrize("name", ["grid", "points", "slurm"])
def test_the_examples_run(name, tmp_path):
    # scripts/slurm_trial.py runs slurm.toml on SLURM itself.
    example = read_toml(PROJECT / f"configs/{name}.toml")
    config = load_config(PROJECT / f"configs/{name}.toml", {"out": tmp_path / "o.zarr"})
    assert (config.cluster is not None) == ("cluster" in example)
    summary = execute(config.model_copy(update={"cluster": None}))
    assert summary.plumes == {"points": 6 * 2 * 4}.get(name, 6 * 16 * 80)
    assert open_store(tmp_path / "o.zarr").effective_height.notnull().all()


def test_datasets_where_paths_belong_are_told_the_way(tmp_path):
    levels, single = era5_datasets(hours=1)
    with pytest.raises(InputError, match=r"not several\. Join them with xr\.merge"):
        load_config({"met": [levels, single], "sources": "stacks.csv"})
    with pytest.raises(InputError, match=r"met: an export takes the met's paths.*name that\.$"):
        export(tmp_path / "plumes.zarr", "netcdf", tmp_path / "plumes.nc", met=levels)
