import pytest
from numpy.testing import assert_allclose

from gridplume import InputError
from gridplume.export import export
from gridplume.export.griddesc import read_griddesc
from tests.builders.mcip import write_mcip
from tests.export import cases
from tests.export.cases import attrs, make_store, read, stacks

pytestmark = pytest.mark.filterwarnings("ignore::gridplume.GridplumeWarning")
# INNER is the builders' rows 2 and 3, and columns 2 to 4.
TEXT = """\
! any first line
'LAM_40N97W'  ! the usual one
  2, 33.0D0, 0.45D2, -97.0,
  -97.0, 40.0
' '  ! end of the projections

'OTHER'
'LAM_40N97W'  0. 0. 4000. 4000. 5 5 1
'INNER'
'LAM_40N97W', -18000.0, -12000.0, 12.D3, 12.D3, 3, 2, 1
' '
"""


@pytest.fixture
def griddesc(tmp_path):
    (path := tmp_path / "GRIDDESC").write_text(TEXT)
    return path


def test_like_takes_a_grid_by_its_name(wrf_store, griddesc, tmp_path):
    (path,) = export(wrf_store, "cmaq", tmp_path / "a", like=f"{griddesc}:INNER").files
    assert_allclose(
        read(path, "SO2")[:3], cases.expected_field(wrf_store)[..., 2:4, 2:5], atol=2e-5
    )
    assert (attrs(path)["GDNAM"].strip(), attrs(path)["XORIG"]) == ("INNER", -18000)
    (path,) = export(wrf_store, "camx", tmp_path / "b", like=griddesc, grid_name="INNER").files
    assert_allclose(read(path, "xcoord"), [0, 0], atol=1)


@pytest.mark.parametrize(
    ("text", "name", "message"),
    [
        (TEXT, None, "Add --grid-name with one of: 'OTHER', 'INNER'"),
        (TEXT, "OUTER", "no grid 'OUTER'"),
        (TEXT, "OTHER", "not those of the met"),
        (TEXT.replace("0.45D2", "x"), "INNER", "line 4: 'LAM_40N97W' lacks its 6 numbers"),
        (TEXT.replace("3, 2, 1", "0, 2, 1"), "INNER", "has no cells"),
        ("", None, "lists no grid"),
    ],
)
def test_faults_are_named(wrf_store, griddesc, tmp_path, text, name, message):
    griddesc.write_text(text)
    with pytest.raises(InputError, match=message):
        export(wrf_store, "cmaq", tmp_path / "out", like=griddesc, grid_name=name)


def test_the_advice_for_a_file_of_no_grid(wrf_store, griddesc, tmp_path):
    (other := tmp_path / "notes").write_text("Not\na grid\nat all\n")
    with pytest.raises(InputError, match="Give --like a GRIDDESC, or a gridded NetCDF file"):
        export(wrf_store, "cmaq", tmp_path / "a", like=other)
    (first,) = export(wrf_store, "cmaq", tmp_path / "a", like=griddesc, grid_name="INNER").files
    (second,) = export(wrf_store, "cmaq", tmp_path / "b", like=first).files
    expected = cases.expected_field(wrf_store)[..., 2:4, 2:5]
    assert_allclose([read(path, "SO2")[:3] for path in (first, second)], [expected] * 2, atol=2e-5)


@pytest.mark.parametrize(("encoding", "newline"), [("utf-8-sig", "\r\n"), ("utf-16", "\r")])
def test_as_editors_save_it(griddesc, encoding, newline):
    clean = read_griddesc(griddesc)
    griddesc.write_bytes(TEXT.replace("\n", newline).encode(encoding))
    assert read_griddesc(griddesc) == clean


def test_the_griddesc_that_an_export_prints_gives_its_grid_again(wrf_store, griddesc, tmp_path):
    first = export(wrf_store, "cmaq", tmp_path / "a")
    griddesc.write_text(first.instructions.partition("it is:\n")[2])
    (path,) = export(wrf_store, "cmaq", tmp_path / "b", like=griddesc).files
    assert_allclose(read(path, "SO2"), read(first.files[0], "SO2"))


@pytest.mark.parametrize(
    ("label", "name"),
    [("12US1_CROSS", "12US1"), ("METCRO_36US3", "36US3"), ("12US1_459X299_CR", "12US1_459X299")],
)
def test_gdnam_is_the_grids_name(tmp_path, label, name):
    store = make_store(tmp_path, write_mcip(tmp_path, hours=1, attrs={"GDNAM": label}), stacks())
    assert attrs(export(store, "cmaq", tmp_path / "out").files[0])["GDNAM"] == name.ljust(16)
