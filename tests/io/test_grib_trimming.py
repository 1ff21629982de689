"""Cells taken from a trimmed message, against those of the whole message by ecCodes."""

import io

import eccodes
import numpy as np
import pytest
from numpy.testing import assert_array_equal

from gridplume import InputError
from gridplume.io.containers import File
from gridplume.io.grib.trimming import trimmed
from gridplume.io.grib.values import GribContainer, Messages, Scan, decode
from tests.builders.grib import lat_lon, message, write

SHAPE = (31, 41)
CELLS = 31 * 41
CHOICES = {
    "one cell": (np.array([30]), np.array([40])),
    "cells": (np.array([0, 7, 7, 30]), np.array([0, 40, 3, 40])),
    "window": (slice(3, 10), slice(5, 12)),
    "turned window": (slice(10, 2, -1), slice(None, None, -1)),
    "all": (slice(None), slice(None)),
    "none": (slice(0), slice(None)),
}


def packed(edition, bits=16, packing="simple", *, gaps=False, decimals=0):
    values = np.random.default_rng(0).uniform(-300, 2000, SHAPE) if bits else np.full(SHAPE, -7.5)
    if gaps:
        values[::2, 1::3] = 9999
    plain = message(values, edition=edition, grid=lat_lon(SHAPE), bitmapPresent=int(gaps))
    handle = eccodes.codes_new_from_message(plain)
    eccodes.codes_set(handle, "packingType", f"grid_{packing}")
    eccodes.codes_set(handle, "decimalScaleFactor", decimals)
    eccodes.codes_set(handle, "bitsPerValue", bits)
    eccodes.codes_set_values(handle, values.ravel())
    assert eccodes.codes_get(handle, "packingType") == f"grid_{packing}"
    return eccodes.codes_get_message(handle)


def whole(content):
    handle = eccodes.codes_new_from_message(content)
    eccodes.codes_set(handle, "missingValue", 1e30)
    return eccodes.codes_get_values(handle).astype(np.float32)


def read(tmp_path, content, scan, choice):
    file = File.at(write(tmp_path / "field", [b"bulletin", content]))
    places = {"field": np.array([0, 8, len(content), 0])}
    container = GribContainer(Messages((file,), scan, places, {"field": {}}, {}, {}))
    return container.read("field", choice)


@pytest.mark.parametrize("edition", [1, 2])
@pytest.mark.parametrize(
    "how",
    [
        *({"bits": bits} for bits in (0, 8, 12, 16, 24, 32)),
        {"decimals": 2},
        {"gaps": True},
        {"packing": "second_order"},
    ],
    ids=str,
)
def test_any_cells_are_those_of_the_whole_field(tmp_path, edition, how):
    content = packed(edition, **how)
    expected = whole(content).reshape(SHAPE)
    for name, choice in CHOICES.items():
        assert_array_equal(read(tmp_path, content, Scan(SHAPE), choice), expected[choice], name)


@pytest.mark.parametrize("by_column", [False, True])
@pytest.mark.parametrize("alternating", [False, True])
def test_cells_are_found_in_every_scanning_order(tmp_path, by_column, alternating):
    content, expected = packed(2), np.empty(SHAPE, np.float32)
    length = SHAPE[0 if by_column else 1]
    for number, value in enumerate(whole(content)):
        line, along = divmod(number, length)
        along = length - 1 - along if alternating and line % 2 else along
        expected[(along, line) if by_column else (line, along)] = value
    for name, choice in CHOICES.items():
        found = read(tmp_path, content, Scan(SHAPE, by_column, alternating), choice)
        assert_array_equal(found, expected[choice], name)


@pytest.mark.parametrize("edition", [1, 2])
def test_only_the_chosen_cells_of_simple_packing_reach_eccodes(edition):
    content = packed(edition)
    cut = trimmed(io.BytesIO(content), (0, len(content), 0), CELLS, lambda values: values[5:8])
    assert whole(cut.message).tolist() == whole(content)[5:8].tolist()


@pytest.mark.parametrize("edition", [1, 2])
@pytest.mark.parametrize("cells", [CELLS - 1, CELLS + 1])
def test_a_field_of_another_size_than_its_grid_is_refused(edition, cells):
    content = packed(edition)
    with pytest.raises(InputError, match="does not fit its grid"):
        decode(io.BytesIO(content), (0, len(content), 0), cells, lambda values: values[:3], "file")


def test_a_damaged_count_is_refused_before_memory_is_asked_for(tmp_path):
    content = bytearray(packed(2))
    count = content.index(b"\0\0\0\x15\5") + 5  # In section 5, which has 21 bytes.
    content[count] = 255
    with pytest.raises(InputError, match=r"field.*does not fit its grid"):
        read(tmp_path, bytes(content), Scan(SHAPE), CHOICES["cells"])
