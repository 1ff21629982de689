"""The one reader of tables: CSV as people save it, Excel, Parquet and DataFrames.

fields = {"id": Field(), "rise": Field("m", "observed_rise dh")}
table = read_table(path, fields)
found = match_columns(table, fields)
rise = found["rise"].values(table)  # in metres
table.problems.raise_any()
"""

import re
from collections.abc import Iterator, Mapping, Sequence
from os import PathLike
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from gridplume.errors import InputError, warn
from gridplume.tables import delimited, gis, limits, typed_files
from gridplume.tables.headers import Field, recognise, split_unit
from gridplume.tables.numbers import FORMULA_ERROR, as_numpy, holds, matches
from gridplume.tables.problems import examples
from gridplume.tables.table import Table
from gridplume.tables.text_file import TextFile, file_kind
from gridplume.text import counted, quoted
from gridplume.units import known_conversion
from gridplume.units.emissions import is_amount

HEADER_SEARCH_ROWS = 200
_NUMBER = re.compile(r"[-+.,]*\d[-+.,\d]*")
_SEPARATORS = {",": "commas", ";": "semicolons", "\t": "tabs", "|": "bars"}


def read_table(
    source: str | PathLike[str] | pd.DataFrame,
    fields: Mapping[str, Field] | None = None,
    *,
    encoding: str | None = None,
    sheet: str | None = None,
    sheet_is_a_setting: bool = True,
    decimal: str | None = None,
    missing_markers: Sequence[str] = (),
    max_rows: int | None = None,
) -> Table:
    """Read a table, whose header is the row that names most of `fields`."""
    fields = fields or {}
    if isinstance(source, pd.DataFrame):
        table = typed_files.from_frame(source)
    elif (kind := file_kind(path := Path(source))) == "parquet":
        table = typed_files.read_parquet(path, max_rows)
    elif kind == "excel":
        table = _read_workbook(path, fields, sheet, sheet_is_a_setting)
    elif kind == "gis":
        table = gis.read_features(TextFile(path, encoding), sheet, max_rows)
    elif kind == "netcdf":
        raise InputError(
            f"{path} is a NetCDF file, not a table. Give a CSV, Excel or Parquet file."
        )
    else:
        table = _read_text(TextFile(path, encoding), fields, max_rows)
    table.decimal, table.missing_markers = decimal, missing_markers
    limits.check_rows(table.origin, len(table), max_rows)
    limits.check_columns(table.origin, len(table.headers))
    _drop_rows_without_data(table)
    _merge_units_row(table, fields)
    if not len(table):
        raise InputError(f"{table.origin} has no rows below its header. Check that it is complete.")
    return table


def _header_score(cells: Sequence[str], fields: Mapping[str, Field]) -> tuple[int, int]:
    """Known names count first, and then, as a title has few cells, the number of cells."""
    names = [cell for cell in cells[:200] if re.search(r"[^\W\d_]", cell) and len(cell) < 200]
    known = {found[0] for name in names if (found := recognise(name, fields))}
    return len(known), sum(map(bool, cells)) if len(names) > 1 else 0


def _find_header(rows: Sequence[Sequence[str]], fields: Mapping[str, Field]) -> int:
    scores: list[tuple[int, int]] = []
    for row in rows:
        scores.append(_header_score(row, fields))
        if scores[-1][0] >= 4:
            break
    known = [score[0] for score in scores]
    if max(known) >= 2:
        return scores.index(max(scores))
    widest = max(score[1] for score in scores)
    return next(at for at, score in enumerate(scores) if 2 * score[1] > widest or not widest)


def _read_text(file: TextFile, fields: Mapping[str, Field], max_rows: int | None) -> Table:
    blocks, origin = [], str(file.path)
    for line, block in file.blocks():
        limits.check_rows(origin, line - HEADER_SEARCH_ROWS, max_rows)
        blocks.append((line, block))
    while blocks and blocks[-1][1].isspace():
        blocks.pop()
    if not blocks:
        raise InputError(f"{origin} is empty. Check that it is the right file.")
    blocks[-1] = blocks[-1][0], blocks[-1][1].rstrip(b"\n") + b"\n"
    top = b""
    while blocks and len(top) < 2 * limits.MAX_LINE_BYTES:
        top += blocks.pop(0)[1]
    head = top[: 2 * limits.MAX_LINE_BYTES].split(b"\n", HEADER_SEARCH_ROWS)[:-1]
    separator, skipped = _find_separator([line.decode() for line in head], fields)
    headers, height = _read_header(head[skipped:], skipped + 1, separator, origin)
    first_line = skipped + height + 1
    blocks.insert(0, (first_line, top[sum(len(line) + 1 for line in head[: first_line - 1]) :]))
    # A spare column shows what lies beyond the header.
    wanted = range(len(headers) + 1)
    parts = []
    for line, block in blocks:
        if (part := delimited.split_regular(block, line, separator, wanted)) is None:
            break
        parts.append(part)
    if len(parts) == len(blocks):
        cells = delimited.joined(parts)
    else:
        data = b"".join(block for _, block in blocks)
        del parts, blocks
        rows = _without_empty_ends(data, first_line, separator, origin, len(headers))
        cells = delimited.gather(rows, wanted)
    cells = _without_comments(cells, len(headers), origin)
    table = Table(
        origin,
        f"text separated by {_SEPARATORS[separator]}",
        headers,
        cells.columns[:-1],
        cells.lines,
        separator=separator,
        code_page_advice=file.code_page_advice() if file.guessed_code_page else None,
    )
    _check_widths(table, cells, file.ends_with_newline)
    return table


def _find_separator(lines: list[str], fields: Mapping[str, Field]) -> tuple[str, int]:
    """The separator, and the number of lines above the header."""
    candidates = []
    for separator in _SEPARATORS:
        rows = [
            delimited.split_line(line, separator) if separator in line else [] for line in lines
        ]
        at = _find_header(rows, fields)
        candidates.append((_header_score(rows[at], fields), separator, at))
    score, separator, at = max(candidates, key=lambda candidate: candidate[0])
    if score == (0, 0):
        at = next((at for at, line in enumerate(lines) if line.strip()), 0)
    # A header cell with a line break in it starts on an earlier line.
    if at and "".join(lines[:at]).count('"') % 2 and lines[at].count('"') % 2:
        at -= 1
    return separator, at


def _read_header(lines: list[bytes], line: int, separator: str, origin: str) -> tuple[list, int]:
    """The header's names, and the number of lines that it takes."""
    _, cells = next(delimited.csv_rows(b"\n".join(lines) + b"\n", line, separator, origin))
    limits.check_columns(origin, len(cells))
    headers = [" ".join(cell.split()) for cell in cells] or [""]
    headers[0] = headers[0].lstrip("# ")
    return headers, 1 + sum(cell.count("\n") for cell in cells)


def _without_empty_ends(
    data: bytes, first_line: int, separator: str, origin: str, width: int
) -> Iterator[tuple[int, list[str]]]:
    for line, row in delimited.csv_rows(data, first_line, separator, origin):
        if row:
            yield line, [*row[:width], "".join(row[width:])] if len(row) > width else row


def _without_comments(cells: delimited.Cells, width: int, origin: str) -> delimited.Cells:
    """`# 1` is a comment, but `#1` at the start of a full row may well be a stack's id."""
    first = cells.columns[0]
    marked = as_numpy(pc.starts_with(first, "#"))
    if not marked.any():
        return cells
    marked = marked & ~matches(first, f"^{FORMULA_ERROR}")
    filled = sum(as_numpy(pc.not_equal(column, "")).astype(int) for column in cells.columns)
    full = marked & (2 * filled > width)
    comment = (marked & ~full) | as_numpy(pc.starts_with(first, "# "))
    for rows, fate in ((full & comment, "left out as comments"), (full & ~comment, "read as data")):
        if rows.any() and (fate != "read as data" or not marked.all()):
            places = examples(rows, lambda row: f"line {cells.lines[row]}")
            warn(
                f"{origin}: rows that start with # are {fate}: {places}. Only `# ` marks a comment."
            )
    columns = [column.filter(~comment) for column in cells.columns]
    return delimited.Cells(columns, cells.lines[~comment], cells.widths[~comment])


def _check_widths(table: Table, cells: delimited.Cells, ends_with_newline: bool) -> None:
    """A row of the wrong length may have its values in the wrong columns."""
    width = max((at + 1 for at, header in enumerate(table.headers) if header), default=0)

    def describe(row: int) -> str:
        return table.place(row)

    long = as_numpy(pc.not_equal(pc.utf8_trim_whitespace(cells.columns[-1]), ""))
    table.problems.add_rows(
        f"there are more cells than the header's {len(table.headers)}",
        long,
        describe,
        f"Put quotation marks around text or numbers that hold a {quoted(table.separator)}.",
    )
    short = (cells.widths < width) & (cells.widths > 1)
    if len(table) and cells.widths[-1] < width and short[-1] and not ends_with_newline:
        table.problems.add(
            f"{table.place(-1)} stops after {cells.widths[-1]} of {width} cells, so the file "
            "looks truncated. Copy it again, or complete the row."
        )
        long[-1] = True
    elif short.any():
        warn(
            f"{table.origin}: {counted(short.sum(), 'row')} with fewer cells than the header "
            f"({examples(short, describe)}). The last columns were taken as blank."
        )
    table.faulty |= long


def _read_workbook(
    path: Path, fields: Mapping[str, Field], sheet: str | None, settable: bool
) -> Table:
    with typed_files.Workbook(path) as book:
        best = {}
        for name in book.sheets(sheet):
            rows = book.rows(name, HEADER_SEARCH_ROWS) or [[]]
            at = _find_header(rows, fields)
            best[name] = _header_score(rows[at], fields)[0], at
        most = max(score for score, _ in best.values())
        name, *rivals = (name for name, (score, _) in best.items() if score == most)
        if rivals and most >= 2:
            raise book.ambiguous([name, *rivals], settable)
        return book.table(name, best[name][1])


def _drop_rows_without_data(table: Table) -> None:
    """Leave out empty rows, rows of dashes, repeats of the header, and notes below the table."""
    filled = np.zeros(len(table), int)
    repeats = np.zeros(len(table), int)
    rows = np.arange(len(table))
    for header, column in zip(table.headers, table.columns, strict=True):
        cells = column if len(rows) == len(table) else column.take(rows)
        if pa.types.is_string(column.type) or pa.types.is_large_string(column.type):
            cells = pc.utf8_trim_whitespace(pc.fill_null(cells, "") if cells.null_count else cells)
            bare = pc.ascii_ltrim(cells, "-") if holds(cells, b"-") else cells
            filled[rows] += as_numpy(pc.binary_length(bare)) > 0
            if header and holds(cells, header.encode()):
                repeats[rows] += as_numpy(pc.equal(cells, header))
        else:
            filled[rows] += ~as_numpy(pc.is_null(cells, nan_is_null=True))
        # Two cells that are not the header's make a row of data, whatever else it has.
        rows = rows[filled[rows] - repeats[rows] < 2]
    keep = (filled > 0) & ((repeats < filled) | (filled < 2))
    for row in np.flatnonzero(keep)[::-1][:20]:
        note = str(table.columns[0][row].as_py() or "").strip()
        if filled[row] > 1 or len(table.columns) < 3 or " " not in note:
            break
        warn(f"{table.origin}, {table.place(row)}: left out as a note: {quoted(note)}.")
        keep[row] = False
    table.keep(keep)


def _merge_units_row(table: Table, fields: Mapping[str, Field]) -> None:
    """Move a row of units below the header into it."""
    if not len(table):
        return
    row = [str(column[0].as_py() or "").strip() for column in table.columns]
    units = [re.sub(r"^[\[(](.*)[\])]$", r"\1", cell) for cell in row]
    targets = [
        (unit, fields[found[0]].unit)
        for header, unit in zip(table.headers, units, strict=True)
        if (found := recognise(header, fields)) and unit not in ("", "-")
    ]
    numeric = [(unit, target) for unit, target in targets if target]
    if any(_NUMBER.fullmatch(unit) and unit != "1" for unit in units):
        return
    below = [str(column[min(len(table) - 1, 1)].as_py()) for column in table.columns]
    if any(known_conversion(unit, target) and unit != "1" for unit, target in numeric) or any(
        _NUMBER.fullmatch(cell) and is_amount(unit) for unit, cell in zip(units, below, strict=True)
    ):
        table.headers = [
            f"{header} [{unit}]" if unit.strip("-") and not split_unit(header)[1] else header
            for header, unit in zip(table.headers, units, strict=True)
        ]
        table.keep(np.arange(len(table)) > 0)
