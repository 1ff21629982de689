"""Split delimited text into columns of text, keeping each row's line number."""

import csv
import io
from collections.abc import Iterable, Iterator, Sequence
from itertools import islice
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.csv

from gridplume.errors import InputError
from gridplume.tables.text_file import count_bytes

_BATCH_ROWS = 20_000


class Cells(NamedTuple):
    """Some columns of some rows. A short row is padded; `widths` has its true length."""

    columns: list[pa.ChunkedArray]
    lines: np.ndarray
    widths: np.ndarray


def joined(parts: Sequence[Cells]) -> Cells:
    """The rows of one part after another."""
    columns, lines, widths = zip(*parts, strict=True)
    chunks = ([c for each in own for c in each.chunks] for own in zip(*columns, strict=True))
    whole = [pa.chunked_array(own, pa.string()) for own in chunks]
    return Cells(whole, np.concatenate(lines), np.concatenate(widths))


def split_line(line: str, separator: str) -> list[str]:
    try:
        cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
    except csv.Error:
        return []
    return [cell.strip() for cell in cells]


def split_regular(
    data: bytes, first_line: int, separator: str, wanted: Sequence[int]
) -> Cells | None:
    """The fast way, for rows of equal length on one line each. None for any other text."""
    width = len(split_line(data[: data.find(b"\n")].decode(), separator))
    present = [str(position) for position in wanted if position < width]
    quoted = b'"' in data
    if not present or (
        quoted and (count_bytes(data, '"') % 2 or f'{separator} "'.encode() in data)
    ):
        return None
    try:
        table = pyarrow.csv.read_csv(
            pa.BufferReader(data),
            pyarrow.csv.ReadOptions(
                column_names=[str(position) for position in range(width)],
                use_threads=False,
                block_size=1 << 20,
            ),
            pyarrow.csv.ParseOptions(delimiter=separator, ignore_empty_lines=False),
            pyarrow.csv.ConvertOptions(
                column_types=dict.fromkeys(present, pa.string()),
                include_columns=present,
                check_utf8=False,
            ),
        )
    except pa.ArrowInvalid:
        return None
    rows = table.num_rows
    if quoted and rows != count_bytes(data, "\n"):
        return None
    blank = pa.chunked_array([pa.repeat("", rows)])
    columns = [table[str(position)] if position < width else blank for position in wanted]
    return Cells(columns, np.arange(first_line, first_line + rows), np.full(rows, width))


def split_ragged(
    data: bytes, first_line: int, separator: str, wanted: Sequence[int]
) -> Cells | None:
    """The fast way for rows that leave off their last empty cells: pad them, and split."""
    text = np.frombuffer(data, np.uint8)
    ends, quotes = (np.flatnonzero(text == ord(mark)) for mark in '\n"')
    if not len(ends) or (np.searchsorted(quotes, ends) % 2).any():
        return None
    marks = np.flatnonzero(text == ord(separator))
    in_quotes = np.r_[0, np.cumsum(np.diff(np.searchsorted(marks, quotes))[::2])]
    between_cells = np.searchsorted(marks, ends) - in_quotes[np.searchsorted(quotes, ends) // 2]
    widths = np.diff(between_cells, prepend=0) + 1
    lacking = widths.max() - widths
    if lacking.sum() > 2 * len(data):
        return None
    padded = np.insert(text, np.repeat(ends, lacking), ord(separator)).tobytes()
    cells = split_regular(padded, first_line, separator, wanted)
    return cells and cells._replace(widths=widths)


def csv_rows(
    data: bytes, first_line: int, separator: str, origin: str, *, multiline: bool = True
) -> Iterator[tuple[int, list[str]]]:
    """Each row with the line on which it starts. Quoted cells may span lines."""
    ended = False

    def lines() -> Iterator[str]:
        nonlocal ended
        yield from io.TextIOWrapper(io.BytesIO(data), encoding="utf-8", newline="\n")
        ended = True

    reader = csv.reader(lines(), delimiter=separator, skipinitialspace=True)
    line = first_line
    try:
        for row in reader:
            # A stray quote swallows whole rows, until the next one or the end of the file.
            spans = first_line + reader.line_num - line > 1
            if ended or (spans and (not multiline or _holds_rows(row, separator))):
                break
            yield line, row
            line = first_line + reader.line_num
        else:
            return
    except csv.Error:
        pass
    raise InputError(
        f"{origin}, line {line}: a quotation mark is not closed, or the file is truncated. "
        "Close it or remove it."
    )


def _holds_rows(row: list[str], separator: str) -> bool:
    return any("\n" in cell and cell.count(separator) >= max(len(row) - 1, 2) for cell in row)


def gather(rows: Iterable[tuple[int, list[str]]], wanted: Sequence[int]) -> Cells:
    """Columns from numbered rows of any length."""
    needed = max(wanted) + 1
    chunks: list[list[pa.Array]] = [[] for _ in wanted]
    lines, widths = [np.empty(0, int)], [np.empty(0, int)]
    source = iter(rows)
    while batch := list(islice(source, _BATCH_ROWS)):
        lines.append(np.array([line for line, _ in batch]))
        widths.append(np.array([len(row) for _, row in batch]))
        padded = [
            row + [""] * (needed - len(row)) if len(row) < needed else row for _, row in batch
        ]
        for chunk, position in zip(chunks, wanted, strict=True):
            chunk.append(pa.array([row[position] for row in padded], pa.string()))
    columns = [pa.chunked_array(chunk, pa.string()) for chunk in chunks]
    return Cells(columns, np.concatenate(lines), np.concatenate(widths))
