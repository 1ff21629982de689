"""Tables whose cells have types: DataFrames, Parquet files and Excel workbooks."""

import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any, Self

import numpy as np
import pandas as pd
import pyarrow as pa

from gridplume.errors import InputError
from gridplume.io.archives import check_unzipped
from gridplume.io.sniffing import corrupt
from gridplume.tables import delimited, limits
from gridplume.tables.problems import setting
from gridplume.tables.table import Table
from gridplume.text import listed, quoted


def from_frame(
    frame: pd.DataFrame, origin: str = "the DataFrame", kind: str = "DataFrame"
) -> Table:
    """An index counts as a column if it has a name; one of text with no name is called `index`."""
    named = [
        (name or "index", frame.index.get_level_values(level))
        for level, name in enumerate(frame.index.names)
        if name not in frame.columns
        and (name is not None or not pd.api.types.is_numeric_dtype(frame.index.dtype))
    ]
    named += [(name, frame.iloc[:, at]) for at, name in enumerate(frame.columns)]
    headers = [" ".join(str(name).split()) for name, _ in named]
    columns = [_arrow_column(values) for _, values in named]
    return Table(origin, kind, headers, columns, np.arange(1, len(frame) + 1), "row")


def _arrow_column(values: pd.Series | pd.Index) -> pa.ChunkedArray:
    try:
        column = pa.array(values, from_pandas=True)
    except (pa.ArrowException, OverflowError):
        column = pa.array([None if pd.isna(v) is True else str(v) for v in values], pa.string())
    if pa.types.is_dictionary(column.type):
        column = column.cast(column.type.value_type)
    return column if isinstance(column, pa.ChunkedArray) else pa.chunked_array([column])


@contextmanager
def _library_failures(path: Path) -> Iterator[None]:
    """Damage makes these libraries raise errors of almost any type."""
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="openpyxl")
            yield
    except (InputError, MemoryError):
        raise
    except Exception as error:
        raise corrupt(path, quoted(error)) from None


def parquet_names(path: Path) -> list[str]:
    import pyarrow.parquet

    with _library_failures(path):
        return list(pyarrow.parquet.read_schema(path).names)


def read_parquet(path: Path, max_rows: int | None) -> Table:
    import pyarrow.parquet

    with _library_failures(path), pyarrow.parquet.ParquetFile(path) as file:
        limits.check_rows(path, file.metadata.num_rows, max_rows)
        # Constant columns pack without bound, so only the absolute limit applies.
        size = 8 * file.metadata.num_rows * file.metadata.num_columns
        check_unzipped(path, size, size, limits.MAX_TEXT_BYTES)
        table = file.read()
        table.validate(full=True)
        return from_frame(table.to_pandas(types_mapper=pd.ArrowDtype), str(path), "Parquet")


class Workbook:
    """An .xlsx file, whose cells are read as the text that they show, at full precision."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._open_files = ExitStack()

    def __enter__(self) -> Self:
        with _library_failures(self.path), zipfile.ZipFile(self.path) as archive:
            size = sum(member.file_size for member in archive.infolist())
        check_unzipped(self.path, size, self.path.stat().st_size, limits.MAX_WORKBOOK_BYTES)
        with ExitStack() as on_failure:
            on_failure.push(self)
            self._values = self._load(data_only=True)
            on_failure.pop_all()
        return self

    def __exit__(self, *_: object) -> None:
        self._open_files.close()

    def _load(self, *, data_only: bool) -> Any:
        import openpyxl

        # Given a path, openpyxl would insist on the file's extension.
        file = self._open_files.enter_context(self.path.open("rb"))
        with _library_failures(self.path):
            return openpyxl.load_workbook(file, read_only=True, data_only=data_only)

    def sheets(self, wanted: str | None) -> list[str]:
        every = self._values.worksheets
        if wanted is None:
            names = [sheet.title for sheet in every if sheet.sheet_state == "visible"]
        else:
            names = [sheet.title for sheet in every if sheet.title.casefold() == wanted.casefold()]
        if not names:
            raise InputError(
                f"{self.path} has no sheet {quoted(wanted or 'that is visible')}. "
                f"Set {setting('sheet')} to one of {listed(sheet.title for sheet in every)}."
            )
        return names

    def ambiguous(self, names: list[str], settable: bool) -> InputError:
        one = (
            f"Set {setting('sheet')} to the one to read. To read several, save" if settable else ""
        )
        return InputError(
            f"{self.path} has the table in sheets {listed(names)}. {one or 'Save'} each as a file, "
            "and list those that are wanted in its place."
        )

    def rows(self, name: str, limit: int | None = None) -> list[list[str]]:
        with _library_failures(self.path):
            sheet = self._values[name]
            # Some programs record a size that is too small, which would hide rows.
            sheet.reset_dimensions()
            return [[_shown(cell) for cell in row] for row in sheet.iter_rows(max_row=limit)]

    def table(self, name: str, header_row: int) -> Table:
        rows = self.rows(name) or [[]]
        self._show_unsaved_formulas(name, rows)
        headers = [" ".join(cell.split()) for cell in rows[header_row]] or [""]
        body = enumerate(rows[header_row + 1 :], header_row + 2)
        cells = delimited.gather(body, range(len(headers)))
        origin = f"{self.path}, sheet {quoted(name)}"
        return Table(origin, "Excel", headers, cells.columns, cells.lines, "row")

    def _show_unsaved_formulas(self, name: str, rows: list[list[str]]) -> None:
        """A formula that no spreadsheet has yet worked out would otherwise pass for a blank."""
        if not any(_UNSAVED in row for row in rows):
            return
        with _library_failures(self.path):
            sheet = self._load(data_only=False)[name]
            sheet.reset_dimensions()
            for row, formulas in zip(rows, sheet.iter_rows(values_only=True), strict=False):
                for at, formula in enumerate(formulas[: len(row)]):
                    if row[at] is _UNSAVED and formula:
                        row[at] = f"{formula} (a formula with no saved value)"


class _Unsaved(str):
    """A blank that may hide a formula."""


_UNSAVED = _Unsaved()


def _shown(cell: Any) -> str:
    value = cell.value
    if value is None:
        return _UNSAVED if cell.data_type == "n" else ""
    if isinstance(value, bool) or not isinstance(value, int | float):
        return str(value).strip()
    if value == int(value) and abs(value) < 1e15:
        padded = re.fullmatch("0+", cell.number_format or "")
        return str(int(value)).zfill(len(padded[0]) if padded else 0)
    return repr(value)
