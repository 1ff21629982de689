import re
import tomllib

import numpy as np
import pytest

from gridplume import InputError
from gridplume.met import MetOptions, open_reader
from tests.builders.era5 import era5_datasets

FLUX = "sensible_heat_flux"
COLUMN = [
    "wind_speed",
    "air_temperature",
    "air_potential_temperature",
    "height",
    "interface_height",
]


def reader_of(paths, **options):
    return open_reader(MetOptions.parse({"paths": paths, **options}))


def read_all(paths, **options):
    reader = reader_of(paths, **options)
    return reader.read(slice(None), sorted(reader.fields))


def refusal(paths, **options):
    """What a user is told on opening these files for a job that needs a column and its PBL."""
    with pytest.raises(InputError) as error:
        reader_of(paths, **options).require([*COLUMN, "mixing_height"], "the job")
    return str(error.value)


def saved(folder, *datasets):
    paths = [folder / f"part{number}.nc" for number in range(len(datasets))]
    for dataset, path in zip(datasets, paths, strict=True):
        dataset.to_netcdf(path)
    return paths


def flux_of(paths, **options):
    reader = reader_of(paths, **options)
    reader.require([FLUX], "the job")
    return reader.read(slice(None), [FLUX])[FLUX].values[:, 0, 0]


def with_flux(values, name="sshf", units="J m**-2", hours=None, shape=(4, 5), **attrs):
    levels, single = era5_datasets(
        hours=hours or np.size(values), start="2020-07-01T01", shape=shape
    )
    flux = single.ishf.copy(data=np.broadcast_to(np.reshape(values, (-1, 1, 1)), single.ishf.shape))
    flux.attrs = {"units": units, **attrs}
    return levels, single.drop_vars("ishf").assign({name: flux})


def advice(message, key=r"\w+"):
    """The first setting that a message spells out."""
    value = r'\{.*?\}|\[.*?\]|".*?"|true|\d+'
    return tomllib.loads(re.search(rf"\b{key} = ({value})", str(message))[0])
