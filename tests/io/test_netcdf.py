"""Files that would hang the NetCDF library, or fill the memory, are refused before it sees them."""

import h5py
import netCDF4
import numpy as np
import pytest

from gridplume import InputError, open_met
from gridplume.io import hdf5
from gridplume.io.netcdf import checked_netcdf
from gridplume.io.netcdf_writing import add_variable
from tests.builders.wrf import write_wrfout


@pytest.mark.parametrize("opener", [checked_netcdf, open_met])
@pytest.mark.parametrize("offset", [9, 16, 20, 60, 140])
@pytest.mark.parametrize("filler", [b"\0", b"\xff"])
def test_a_damaged_heap_is_refused(tmp_path, opener, offset, filler):
    (path,) = write_wrfout(tmp_path, hours=1)
    content = path.read_bytes()
    start = content.index(b"GCOL") + offset
    path.write_bytes(content[:start] + filler * 40 + content[start + 40 :])
    with pytest.raises(InputError, match=f"{path.name} is truncated or corrupt"):
        opener(path)


@pytest.mark.parametrize("opener", [checked_netcdf, open_met])
@pytest.mark.parametrize(("kind", "width"), [("CLASSIC", 4), ("64BIT_DATA", 8)])
def test_a_streamed_file_is_refused(tmp_path, opener, kind, width):
    (path,) = write_wrfout(tmp_path, hours=1, file_format=f"NETCDF3_{kind}")
    content = path.read_bytes()
    path.write_bytes(content[:4] + b"\xff" * width + content[4 + width :])
    with pytest.raises(InputError, match="no number of records"):
        opener(path)


def test_a_sound_file_with_much_text_passes(tmp_path):
    names = [f"stack {number}" * (number % 7) for number in range(2000)]
    with netCDF4.Dataset(tmp_path / "text.nc", "w") as file:
        file.createDimension("stack", len(names))
        variable = file.createVariable("name", str, "stack")
        for index, name in enumerate(names):
            variable[index] = name
    with netCDF4.Dataset(checked_netcdf(tmp_path / "text.nc")) as file:
        assert list(file["name"][:]) == names


@pytest.mark.parametrize("opener", [checked_netcdf, open_met])
@pytest.mark.parametrize("damage", ["loop", "crash"])
def test_a_header_with_no_checksums_cannot_hang_or_crash(tmp_path, monkeypatch, opener, damage):
    monkeypatch.setattr(hdf5, "HEADER_SECONDS", 0.5)
    path = tmp_path / "old.nc"
    with h5py.File(path, "w", libver="earliest") as file:
        file.create_dataset("first", data=np.ones(200), chunks=(1,))
    checked_netcdf(path)
    content = bytearray(path.read_bytes())
    if damage == "crash":  # The index of the chunks is its own first branch.
        place = content.index(b"TREE\1\1")
        content[place + 48 : place + 56] = place.to_bytes(8, "little")
    else:  # A leaf of it is its own neighbour.
        place = content.index(b"TREE\1\0")
        content[place + 16 : place + 24] = place.to_bytes(8, "little")
    path.write_bytes(content)
    with pytest.raises(InputError, match=r"old.nc is truncated or corrupt \(its header is damaged"):
        opener(path)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("order", "<>")
def test_values_with_a_stated_byte_order_are_written_with_no_warning(tmp_path, order):
    values = np.array([1.5, 2.5], np.dtype("f8").newbyteorder(order))
    with netCDF4.Dataset(tmp_path / "x.nc", "w") as file:
        file.createDimension("x", 2)
        assert add_variable(file, "x", ["x"], {}, values.dtype, values)[:].tolist() == [1.5, 2.5]
