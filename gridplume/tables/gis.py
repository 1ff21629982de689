"""Shapefiles, GeoPackage and GeoJSON: their attributes, with a longitude and a latitude."""

import shutil
import warnings
import zipfile
from contextlib import ExitStack
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd

from gridplume.errors import InputError, warn
from gridplume.io.archives import check_unzipped
from gridplume.io.sniffing import corrupt
from gridplume.tables import limits
from gridplume.tables.problems import setting
from gridplume.tables.table import Table
from gridplume.tables.text_file import (
    GEOPACKAGE,
    SHAPEFILE,
    TextFile,
    first_bytes,
    named_failures,
    zipped_files,
)
from gridplume.tables.typed_files import from_frame
from gridplume.text import counted, listed, quoted

_PARTS = (".shp", ".shx", ".dbf", ".prj", ".cpg", ".gpkg")


def read_features(file: TextFile, layer: str | None, max_rows: int | None) -> Table:
    """The geometry comes first, as `easting` and `northing`, in the table's `crs`."""
    path = file.path
    try:
        import pyogrio
    except ImportError:
        raise InputError(
            f"{path} is a GIS file, which needs the extra `gis`: pip install pyogrio"
        ) from None
    try:
        with warnings.catch_warnings(), TemporaryDirectory() as folder:
            warnings.simplefilter("ignore", RuntimeWarning)
            with named_failures(path):
                plain = _unpacked(file, Path(folder))
            layers = [name for name, geometry in pyogrio.list_layers(plain) if geometry]
            chosen = [name for name in layers if name.casefold() == (layer or name).casefold()]
            if len(chosen) != 1:
                raise InputError(
                    f"{path} has {counted(len(layers), 'layer')} of features: {listed(layers)}. "
                    f"Set {setting('sheet')} to the one with the stacks."
                )
            limits.check_rows(path, pyogrio.read_info(plain, *chosen)["features"], max_rows)
            meta, numbers, _, columns = pyogrio.raw.read(plain, *chosen, return_fids=True)
            located, bounds = pyogrio.read_bounds(plain, *chosen)
    except InputError:
        raise
    except (RuntimeError, ValueError) as error:
        raise corrupt(path, quoted(error)) from None
    west, south, east, north = pd.DataFrame(bounds.T, located).reindex(numbers).to_numpy().T
    if outlines := np.count_nonzero((east > west) | (north > south)):
        warn(
            f"{path}: {counted(outlines, 'feature')} with a line or an outline, and not one point. "
            "Each is taken as one source at the middle of its bounds."
        )
    frame = pd.DataFrame(dict(enumerate([(west + east) / 2, (south + north) / 2, *columns])))
    frame.columns = pd.Index(["easting", "northing", *meta["fields"]])
    table = from_frame(frame, str(path), "GIS file")
    table.line_word, table.has_geometry, table.crs = "feature", True, meta["crs"]
    table.code_page_advice = file.code_page_advice() if file.guessed_code_page else None
    return table


def _unpacked(file: TextFile, folder: Path) -> Path:
    """The file as GDAL reads it: out of its archive, as UTF-8, and with no `!` in its path."""
    path, members = file.path, []
    with ExitStack() as stack:
        if zipfile.is_zipfile(path) and first_bytes(path).startswith(b"PK"):
            archive = stack.enter_context(zipfile.ZipFile(path))
            members = [
                m for m in zipped_files(archive) if Path(m.filename).suffix.lower() in _PARTS
            ]
            size = sum(member.file_size for member in members)
            check_unzipped(path, size, path.stat().st_size, limits.MAX_TEXT_BYTES)
        for member in members:
            with (
                archive.open(member) as packed,
                (folder / Path(member.filename).name).open("xb") as to,
            ):
                shutil.copyfileobj(packed, to)
    if members:
        found = [each for each in folder.iterdir() if each.suffix.lower() in (".shp", ".gpkg")]
        for each in found:
            _check_shapefile(each, path)
        return found[0] if len(found) == 1 else folder
    if not first_bytes(path).startswith((SHAPEFILE, GEOPACKAGE)):
        (copy := folder / f"{path.stem.replace('!', '')}.geojson").write_bytes(file.whole())
        return copy
    _check_shapefile(path, path)
    if "!" not in str(path):
        return path
    for part in {path, *_beside(path)}:
        shutil.copyfile(part, folder / part.name.replace("!", ""))
    return folder / path.name.replace("!", "")


def _beside(path: Path) -> list[Path]:
    return [
        each
        for each in path.parent.iterdir()
        if each.stem == path.stem and each.suffix.lower() in _PARTS
    ]


def _check_shapefile(path: Path, origin: Path) -> None:
    """GDAL takes absent attributes for none, and shapes that were cut off for blank ones."""
    if not (start := first_bytes(path)).startswith(SHAPEFILE):
        return
    if absent := {".dbf", ".shx"} - {each.suffix.lower() for each in _beside(path)}:
        raise InputError(
            f"{origin} is a shapefile that lacks its {' and '.join(sorted(absent))}. Copy all the "
            "files of that name."
        )
    if path.stat().st_size < 2 * int.from_bytes(start[24:28]):
        raise corrupt(origin, "it is shorter than its header says")
