"""CAMx's NetCDF point files, which hold the stacks and their emissions together."""

import numpy as np

from gridplume.errors import InputError, warn
from gridplume.geo.camx_header import from_camx
from gridplume.geo.projections import ioapi_projection, unproject
from gridplume.sources.formats.source_file import SourceFile
from gridplume.sources.formats.stack_groups import StackColumns
from gridplume.sources.hourly.inline import known, open_netcdf, raw
from gridplume.sources.inventory import STACK_FIELDS, Inventory
from gridplume.tables.problems import Problems

NAME = "CAMx point file"
# CAMx never looks at `units`.
_UNITS = {"stkheight": "m", "stkdiam": "m", "stktemp": "K", "stkspeed": "m/h"}
PLUME_HEIGHTS = ("plumerise", "plume_bottom", "plume_top")


def recognises(file: SourceFile) -> bool:
    return {"COL", ".stkheight"} <= file.netcdf_names


def read(source: SourceFile) -> Inventory:
    with open_netcdf(path := source.path) as file:
        if absent := [name for name in (*_UNITS, "xcoord", "ycoord") if name not in file.variables]:
            raise InputError(f"{path} is a {NAME} without {', '.join(absent)}. Write it again.")
        columns = StackColumns(path, file, "COL")
        values = columns.stack_values(dict(zip(_UNITS, STACK_FIELDS, strict=True)), _UNITS)
        try:
            header = from_camx(file.__dict__)
            projection = header.projection or ioapi_projection(header.attrs())
        except (KeyError, TypeError, ValueError, InputError) as error:
            raise InputError(
                f"{path}: its projection is not usable ({error}). Add those of CPROJ, IUTM, "
                "P_ALP, P_BET, P_GAM, XCENT, YCENT, XORIG, YORIG, XCELL, YCELL, NCOLS and NROWS "
                "that it lacks, from a gridded file of the same CAMx run."
            ) from None
        x, y = columns["xcoord"], columns["ycoord"]
        values["longitude"], values["latitude"] = (
            unproject(projection, x, y) if projection else (x, y)
        )
        if any(
            (known(raw(file[name])) > 0).any() for name in PLUME_HEIGHTS if name in file.variables
        ):
            warn(
                f"{path} states plume heights of its own. They are not used: the rise is computed."
            )
    rows = np.arange(1, columns.count + 1)
    ids = rows.astype(str).astype(object)
    notes = ["Ids are the stacks' numbers."]
    return Inventory(
        NAME, ids, values, rows, Problems(str(path)), "stack", notes=notes, numbered=True
    )
