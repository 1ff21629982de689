"""The text of SMOKE's files: `#` headers, then rows whose columns are known by position."""

import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from gridplume.errors import InputError
from gridplume.machine import usable_cores
from gridplume.processes import call_in_threads
from gridplume.sources.formats.source_file import SourceFile
from gridplume.tables import delimited, numbers, typed_files
from gridplume.tables.delimited import Cells
from gridplume.tables.headers import Field
from gridplume.tables.numbers import as_numpy
from gridplume.tables.reader import read_table
from gridplume.tables.table import Table
from gridplume.tables.text_file import TEXT_KINDS, TextFile
from gridplume.text import quoted

_HASH = f"(?!{numbers.FORMULA_ERROR})#"
_COMMENT = re.compile(rf'[ \t"]*{_HASH}|"?sep=.')
_COMMENT_LINES = re.compile(rf'\n[ \t"]*(?:{_HASH}|sep=).*'.encode())
_FORMAT = re.compile(
    r'[ \t"]*# *(?:FORMAT[ =:\t,;"]+)?((?:FF10|ORL\b|IDA\b|CEM(?=\W*$))[\w ]*)', re.I
)
_COUNTRY = re.compile(rb'(?im)^[ \t"]*# *COUNTRY[ =:\t,;"]+([A-Z][A-Z .]*)')
_QUOTED = re.compile(r"\"[^\"]*\"|'[^']*'")
_BEFORE_REMARK = re.compile(r"""(?:"[^"]*"|(?<![^\s,;])'[^']*'|[^!])*""")
# More could not be fed by the one that reads the file.
_MOST_THREADS = 4
_DECIMAL_COMMA = r"^\s*\d+,\d+([Ee][-+]?\d+)?\s*$"
_NAMES_ROW = r"(?i)^(region|fips)"
# FF10's names for the columns that are called otherwise here
_FF10_NAMES = {
    "country": "country_cd",
    "region": "region_cd",
    "facility": "facility_id",
    "unit": "unit_id",
    "release point": "rel_point_id",
    "process": "process_id",
    "oris_facility": "oris_facility_code",
    "oris_boiler": "oris_boiler_id",
}


class SmokeColumns(NamedTuple):
    """Columns by their numbers in SMOKE's manual, which start at 1."""

    name: str
    columns: Mapping[str, int]
    least_width: int

    def recognises(self, file: SourceFile) -> bool:
        return declared_format(file) == self.name


def format_words(file: SourceFile) -> list[str]:
    """Those of the line that names a SMOKE file's format."""
    found = next(filter(None, map(_FORMAT.match, file.head)), None)
    return re.split(r"[ _]+", found[1].upper().strip()) if found else []


def declared_format(file: SourceFile) -> str | None:
    """The name of a SMOKE inventory's format: by its `#` lines, its row of names or its cells."""
    words, options = format_words(file), file.options
    # A spreadsheet may have lost the `#` lines, but kept the row of names.
    rows = (
        re.findall(r"[^,;\t|\"# ]+", line.lower()) for line in file.head if "_id" in line.lower()
    )
    names = next((row for row in rows if "rel_point_id" in row and "region_cd" in row), [])
    if "HOURLY" in words or "hrval0" in names:
        return "FF10_HOURLY_POINT"
    if "DAILY" in words or "dayval1" in names:
        return "FF10_DAILY_POINT"
    as_table = file.kind not in TEXT_KINDS and (options.units or options.id_columns)
    if options.format or words[:1] in (["FF10"], ["ORL"]):
        kind = options.format or words[0].lower()
    elif {"stkhgt", "ann_value"} <= set(names) and not as_table:
        kind = "ff10"
    else:
        kind = _by_cells(file.head) if file.kind in TEXT_KINDS else ""
    return {"ff10": "FF10_POINT", "orl": "ORL point"}.get(kind)


def _by_cells(lines: list[str]) -> str:
    """For a file with no header at all."""
    row = next((line for line in lines if line.strip() and not _COMMENT.match(line)), "")
    if not (separator := _line_separator(row, 23)):
        return ""
    cells = [cell.strip() for _, own in _tokenised(row.encode(), 1, separator) for cell in own]
    if len(cells) >= 23 and cells[0].isdigit() and cells[17] in ("L", "U"):
        return "orl"
    return "ff10" if len(cells) >= 77 and cells[1].isdigit() and cells[11].isdigit() else ""


def read_layout(file: SourceFile, layout: SmokeColumns) -> Table:
    """The layout's columns, from text, a workbook, Parquet or a DataFrame."""
    names = next((line.lower() for line in file.head if "rel_point_id" in line.lower()), "")
    # pandas writes its index first, and a spreadsheet's user may reorder the columns.
    moved = (
        "region_cd" in names and len(re.findall(r"[,;\t|]", names[: names.index("region_cd")])) != 1
    )
    if file.kind in TEXT_KINDS and not moved:
        return read_positions(file.text, layout, file.options.decimal, file.options.missing_markers)
    if file.kind == "excel" and not moved:
        with typed_files.Workbook(file.path) as book:
            rows = book.rows(book.sheets(file.options.sheet)[0])
        records = (
            (n, row) for n, row in enumerate(rows, 1) if not _COMMENT.match("".join(row[:1]))
        )
        cells = delimited.gather(records, [number - 1 for number in layout.columns.values()])
        table = Table(
            str(file.path), layout.name, list(layout.columns), cells.columns, cells.lines, "row"
        )
        _state_countries(table, _countries("\n".join(file.head).encode(), 1))
    else:
        table = read_table(
            file.given, dict.fromkeys(_FF10_NAMES.values(), Field()), sheet=file.options.sheet
        )
        own = dict(zip(map(str.lower, table.headers), table.columns, strict=True))
        wanted = {_FF10_NAMES.get(name, name): number for name, number in layout.columns.items()}
        if absent := [
            name for name, n in wanted.items() if name not in own and 1 < n <= layout.least_width
        ]:
            raise InputError(f"{table.origin} lacks {layout.name}'s {', '.join(absent)}. Add them.")
        blank = pa.chunked_array([pa.repeat("", len(table))])
        table.columns = [own.get(name, blank) for name in wanted]
        table.headers, table.format = list(layout.columns), layout.name
    return _finished(table, np.full(len(table), layout.least_width), layout, file.text)


def read_positions(
    file: TextFile, layout: SmokeColumns, decimal: str | None = None, markers: Sequence[str] = ()
) -> Table:
    """The layout's columns, in its order. Rows that are too short are problems, and left out."""
    wanted = [number - 1 for number in layout.columns.values()]
    separator, title = _separator(file, layout)
    countries: dict[int, str] = {}

    def split(line: int, block: bytes) -> Cells:
        rows = _without_remarks(block, separator, layout.least_width)
        return _split(rows, line, separator, wanted, file, title)

    def calls() -> Iterator[Callable[[], Cells]]:
        for line, block in file.blocks():
            countries.update(_countries(block, line) if b"#" in block else {})
            if not block.isspace():
                yield partial(split, line, block)

    parts = call_in_threads(calls(), min(usable_cores(), _MOST_THREADS))
    cells = delimited.joined(parts or [delimited.gather([], wanted)])
    table = Table(
        str(file.path),
        layout.name,
        list(layout.columns),
        cells.columns,
        cells.lines,
        separator=separator,
        decimal=decimal or ("." if separator in ", " else None),
        # Zero, like any negative number, has a meaning of its own in these files.
        missing_markers=[marker for marker in markers if marker.strip("0.")],
        code_page_advice=file.code_page_advice() if file.guessed_code_page else None,
    )
    _state_countries(table, countries)
    return _finished(table, cells.widths, layout, file)


def _finished(table: Table, widths: np.ndarray, layout: SmokeColumns, file: TextFile) -> Table:
    _keep_records(table, widths, layout, file)
    for name in {"region", "scc", "date", "oris_facility"}.intersection(table.headers):
        tidy_digits(table, table.headers.index(name))
    if not len(table):
        table.problems.raise_any()
        raise InputError(f"{file.path} has no rows below its header. Check that it is complete.")
    return table


def _countries(block: bytes, first_line: int) -> dict[int, str]:
    """What each #COUNTRY line says, by its number."""
    end = block.find(b"\n", block.rfind(b"#")) + 1 or len(block)
    return {
        first_line + block.count(b"\n", 0, found.start()): found[1].decode().strip().upper()
        for found in _COUNTRY.finditer(block, 0, end)
    }


def _state_countries(table: Table, countries: dict[int, str]) -> None:
    """Add a column of the #COUNTRY that holds for each row."""
    if countries:
        which = np.searchsorted(list(countries), table.lines)
        table.headers.append("#country")
        table.columns.append(pa.chunked_array([pa.array(["", *countries.values()]).take(which)]))


def _without_remarks(block: bytes, separator: str, width: int) -> bytes:
    """SMOKE ignores all after a `!`. One in a name is kept, where the row would be too short."""

    def cut(found: re.Match[bytes]) -> bytes:
        before = _before_remark(found[0].decode())
        whole = not before.strip() or _line_separator(before, width) == separator
        return before.encode() if whole else found[0]

    return re.sub(rb"(?m)^[^!\n]*!.*", cut, block) if b"!" in block else block


def _before_remark(line: str) -> str:
    return line[: _BEFORE_REMARK.match(line).end()].rstrip(" ") if "!" in line else line  # type: ignore


def read_free_form(file: TextFile, kind: str, names: Sequence[str], least_width: int) -> Table:
    """One of SMOKE's ancillary files. Each line has commas, semicolons or blanks of its own."""

    def rows() -> Iterator[tuple[int, list[str]]]:
        for first, block in file.blocks():
            for number, line in enumerate(block.decode().split("\n"), first):
                is_comment, line = _COMMENT.match(line), _before_remark(line)
                if is_comment or not line.strip(' \t,;"') or line.lstrip(' "')[0] == "/":
                    continue
                quotes = '"' in line or "'" in line
                bare = _QUOTED.sub("x", line) if quotes else line
                separator = max(";,", key=bare.count)
                if separator not in bare or bare.count(";") >= least_width - 1:
                    separator = ";" if ";" in bare else "\t" if " " not in bare.strip() else " "
                if (
                    bare.count("\t") >= least_width - 1 > bare.count(separator) * (separator != " ")
                    and "\t\t" in bare
                    and " \t" not in bare
                ):
                    separator = "\t"
                if quotes:
                    yield from _tokenised(line.encode(), number, separator)
                else:
                    yield number, line.split(None if separator == " " else separator)

    cells = delimited.gather(rows(), range(len(names)))
    table = Table(str(file.path), kind, list(names), cells.columns, cells.lines, decimal=".")
    first = as_numpy(pc.utf8_lower(table.cells(0)))
    records = ~np.isin(first, [names[0], f"{names[0]}_id", f"{names[0]} id"])
    short = records & (cells.widths < least_width)
    table.problems.add_rows(
        f"there are fewer than the {least_width} cells that {kind} needs",
        short,
        lambda row: f"{table.place(row)} has {cells.widths[row]}",
        "Check that it is the right file and whole, and start any comment with #.",
    )
    table.keep(records & ~short)
    table.problems.raise_any()
    if not len(table):
        raise InputError(f"{file.path} has no rows of {kind}. Check that it is the right file.")
    if any(
        numbers.holds(column, b",") and numbers.matches(column, _DECIMAL_COMMA).any()
        for column in table.columns
    ):
        table.decimal = ","
    return table


def tidy_digits(table: Table, column: int) -> None:
    """Rid a column of codes of what a spreadsheet or a float adds to a number."""
    cells = table.names(column)
    if not pc.all(pc.or_(pc.ascii_is_alnum(cells), pc.equal(cells, ""))).as_py():
        cells = pc.replace_substring_regex(cells, r"^(-?\d+)\.0$", r"\1")
        grouped = pc.match_substring_regex(cells, r"^\d{1,3}(\D\d{3})+$")
        cells = pc.if_else(grouped, pc.replace_substring_regex(cells, r"\D", ""), cells)
    table.columns[column] = cells


def _separator(file: TextFile, layout: SmokeColumns) -> tuple[str, int]:
    """What parts the cells of the first full row, and the number of title lines above it."""
    lines = file.head()
    title = next((at for at, line in enumerate(lines[:1000]) if _FORMAT.match(line)), 0)
    if any(_line_separator(line, layout.least_width) for line in lines[:title]):
        title = 0
    for line in lines[title:]:
        if separator := _line_separator(line, layout.least_width):
            return separator, title
    return ",", title


def _line_separator(line: str, width: int) -> str | None:
    if _COMMENT.match(line):
        return None
    bare = _QUOTED.sub("x", line)
    for separator in ";\t,|":
        if bare.count(separator) >= width - 1:
            return separator
    return " " if len(bare.split()) >= width else None


def _split(
    block: bytes, line: int, separator: str, wanted: list[int], file: TextFile, title: int
) -> Cells:
    if line <= title:
        block = b"\n" * (title - line + 1) + b"".join(block.split(b"\n", title - line + 1)[-1:])
    if b"#" in block or block.startswith((b"sep=", b'"sep=')):
        block = _COMMENT_LINES.sub(b"\n", b"\n" + block)[1:]
    rows = block.lstrip(b"\n")
    line += len(block) - len(rows)
    single_quotes = b"'" in rows and any(f"{separator}{gap}'".encode() in rows for gap in ("", " "))
    if separator == " " or single_quotes:
        return delimited.gather(_tokenised(rows, line, separator), wanted)
    return (
        delimited.split_regular(rows, line, separator, wanted)
        or delimited.split_ragged(rows, line, separator, wanted)
        or delimited.gather(
            delimited.csv_rows(rows, line, separator, str(file.path), multiline=False), wanted
        )
    )


def _tokenised(rows: bytes, first_line: int, separator: str) -> Iterator[tuple[int, list[str]]]:
    """Either kind of quotation mark counts, if it opens a cell and its twin ends one."""
    if separator == " ":
        cell = re.compile(r"""(?:"([^"]*)"|'(.{0,200}?)'|([^ \t]+))[ \t]""")
    else:
        other = f"[^{separator}]"
        cell = re.compile(
            rf""" *+(?:"((?:[^"]|"")*+)" *+|'(.{{0,200}}?)' *+|({other}*+))[{separator}]"""
        )
    for line, text in enumerate(rows.decode().split("\n"), first_line):
        if text.strip():
            yield line, ["".join(forms) for forms in cell.findall(text + separator)]


def _keep_records(table: Table, widths: np.ndarray, layout: SmokeColumns, file: TextFile) -> None:
    """Leave out empty rows and rows of names, and report those that stop early."""
    region = table.cells(table.headers.index("region"))
    names = as_numpy(pc.match_substring_regex(region, _NAMES_ROW))
    if "stkhgt" in table.headers and names.any():
        _check_names(table, int(names.argmax()), file)
    empty = as_numpy(pc.equal(region, ""))
    for column, header in enumerate(table.headers):
        if empty.any() and header != "#country":
            blank = as_numpy(pc.equal(table.cells(column), ""))
            # Above the first row, the first column may hold a title.
            empty = empty & (blank | (np.logical_and.accumulate(empty) & (header == "country")))
    records = ~names & ~empty
    short = records & (widths < layout.least_width)
    table.problems.add_rows(
        f"there are fewer than the {layout.least_width} cells that {layout.name} needs",
        short,
        lambda row: f"{table.place(row)} has {widths[row]}",
        "Check that the file is not truncated, and start any comment with #.",
    )
    full = widths[records & ~short]
    # Some writers leave off empty cells at the end, but then rows differ throughout.
    cut_short = len(full) > 1 and full[-1] < full[:-1].min() == full[:-1].max()
    if cut_short and not file.ends_with_newline and not short[-1]:
        table.problems.add(
            f"{table.place(-1)} stops after {full[-1]} of {full[0]} cells, so the file looks "
            "truncated. Copy it again, or complete the row."
        )
    table.keep(records & ~short)


def _check_names(table: Table, row: int, file: TextFile) -> None:
    """SMOKE ignores the row of names. One that disagrees shows that columns have moved."""
    numeric = {"stkhgt", "stkdiam", "stktemp", "stkflow", "stkvel", "longitude", "latitude"}
    numeric |= {"ann_value", "jan_value", "dec_value"}
    found = [str(column[row].as_py()).strip().lower() for column in table.columns]
    for name, header in zip(found, table.headers, strict=True):
        if name in numeric and name != header:
            raise InputError(
                f"{file.path}, {table.place(row)}: {quoted(name)} stands where {table.format} has "
                f"{header}. Columns are read by position: put them back in SMOKE's order."
            )
