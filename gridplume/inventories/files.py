"""Find an inventory's files, and open each as maps."""

import glob
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from functools import lru_cache
from pathlib import Path

from gridplume.errors import InputError
from gridplume.inventories import tno
from gridplume.io import archives
from gridplume.io.containers import Container, File, Unsupported
from gridplume.io.netcdf import checked_netcdf
from gridplume.io.sniffing import NETCDF, kind_of, signature


def find_files(paths: Iterable[Path]) -> list[File]:
    """Each file once. A folder gives its NetCDF files, and so does a zip archive."""
    found: dict[tuple[Path, str | None], File] = {}
    for given in paths:
        try:
            files = [file for path in _expand(given.expanduser()) for file in _members(path)]
        except OSError as error:
            raise InputError(f"{given} cannot be read: {error.strerror}.") from None
        if not files:
            remedy = "Check the path."
            if given.is_dir():
                remedy = f"Name a CSV file itself, and files in subfolders as '{given}/*/*.nc'."
            raise InputError(f"{given} matches no NetCDF file. {remedy}")
        for file in files:
            found.setdefault((file.path.resolve(), file.member), replace(file, quick=False))
    return list(found.values())


def _expand(given: Path) -> Iterator[Path]:
    matches = [given] if given.exists() else map(Path, sorted(glob.glob(str(given))))  # noqa: PTH207
    for path in map(Path.absolute, matches):
        if path.is_dir():
            inner = (each for each in sorted(path.iterdir()) if each.is_file())
            yield from (each for each in inner if _belongs(each) and each.name[0] != ".")
        elif path.is_file():
            yield path


def _belongs(path: Path) -> bool:
    """A damaged file must be refused, so its name counts too."""
    return path.suffix in (".nc", ".nc4") or signature(path) in (*NETCDF, "zip")


def _members(path: Path) -> list[File]:
    if signature(path) != "zip":
        return [File.at(path)]
    heads = archives.member_heads(path)
    return [File.at(path, name) for name in sorted(heads) if kind_of(heads[name]) in NETCDF]


@contextmanager
def open_maps(file: File) -> Iterator[Container]:
    """A file's variables. TNO's lists of sources appear as maps too."""
    if not _is_sound_netcdf(file):
        yield tno.read_csv(file)
        return
    with file.open() as container:
        yield tno.read_netcdf(file) if tno.CATEGORY_INDEX in container else container


@lru_cache(maxsize=4096)
def _is_sound_netcdf(file: File) -> bool:
    """False for another kind of file. A damaged one is refused."""
    if is_netcdf := signature(path := file.local_path()) in NETCDF:
        checked_netcdf(path, file.label)
    return is_netcdf


@contextmanager
def open_values(file: File) -> Iterator[Container]:
    """As `open_maps`, but through h5py if it can read the file, so threads inflate at once."""
    if _is_sound_netcdf(file):
        with suppress(Unsupported), replace(file, quick=True).open() as found:
            if tno.CATEGORY_INDEX not in found.names:
                yield found
                return
    with open_maps(file) as found:
        yield found
