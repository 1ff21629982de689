"""Numbers as people write them: decimal commas, thousands marks and words for "no value"."""

from collections.abc import Iterable

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

NO_VALUE = ["", "-", "--", "–", "—", ".", "na", "n/a", "n.a.", "#n/a", "nan", "null", "none"]
# What a spreadsheet writes for a failed formula. At the start of a row it looks like a comment.
FORMULA_ERROR = r"#(?:DIV/0!|N/A\b|NAME\?|NULL!|NUM!|REF!|SPILL!|VALUE!)"
_PLAIN = r"^[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?$"
# 1.234 and 1,234 each mean two things.
EITHER_WAY = r"^[+-]?[1-9]\d{0,2}[.,]\d{3}$"
_WRITTEN_WITH = {
    ".": r"^[+-]?(\d*|[1-9]\d{0,2}(,\d{3})+)(\.\d*)?(e[+-]?\d+)?$",
    ",": r"^[+-]?(\d*|[1-9]\d{0,2}(\.\d{3})+)(,\d*)?(e[+-]?\d+)?$",
}
_SPACED_THOUSANDS = r"^[+-]?\d{1,3}([ '’\x{a0}\x{202f}\x{2009}]\d{3})+([.,]\d*)?$"


def matches(cells: pa.ChunkedArray, pattern: str) -> np.ndarray:
    return as_numpy(pc.match_substring_regex(cells, pattern))


def as_numpy(cells: pa.ChunkedArray | pa.Array) -> np.ndarray:
    return cells.to_numpy(zero_copy_only=False)


def holds(cells: pa.ChunkedArray, *marks: bytes, any_case: bool = False) -> bool:
    """A quick test of a text column's bytes. It may also see rows that were sliced off."""
    texts = (bytes(chunk.buffers()[2] or b"") for chunk in cells.chunks)
    return any(
        m in text for text in (map(bytes.lower, texts) if any_case else texts) for m in marks
    )


def plain_numbers(cells: pa.ChunkedArray) -> np.ndarray | None:
    """The quick way: None unless every cell is blank or a number as a program writes it."""
    try:
        if not pc.min(pc.binary_length(cells)).as_py():
            cells = pc.if_else(pc.equal(cells, ""), pa.scalar(None, cells.type), cells)
        return np.require(as_numpy(pc.cast(cells, pa.float64())), requirements="W")
    except pa.ArrowInvalid:
        return None


def tidy(cells: pa.ChunkedArray) -> pa.ChunkedArray:
    """Lower case, with true minus signs, Fortran exponents and spaced thousands undone."""
    cells = pc.replace_substring(pc.utf8_lower(pc.utf8_trim_whitespace(cells)), "−", "-")
    if pc.any(pc.match_substring_regex(cells, "[０-９]")).as_py():
        cells = pc.utf8_normalize(cells, "NFKC")
    cells = pc.replace_substring_regex(cells, r"^([+-]?[\d.]+)d([+-]?\d+)$", r"\1e\2")
    spaced = pc.match_substring_regex(cells, _SPACED_THOUSANDS)
    if pc.any(spaced).as_py():
        cells = pc.if_else(spaced, pc.replace_substring_regex(cells, r"[^\d.,+-]", ""), cells)
    return cells


def decimal_marks(columns: Iterable[pa.ChunkedArray]) -> set[str]:
    """The decimal marks that tidied columns prove, by cells that can be read only one way."""
    marks = set()
    for cells in columns:
        point, comma = (matches(cells, _WRITTEN_WITH[mark]) for mark in ".,")
        blank = no_value(cells)
        if (point | comma | blank).all():
            marks |= {"."} if (point & ~comma & ~blank).any() else set()
            marks |= {","} if (comma & ~point & ~blank).any() else set()
    return marks


def no_value(cells: pa.ChunkedArray) -> np.ndarray:
    return as_numpy(pc.is_in(cells, pa.array(NO_VALUE, cells.type)))


def written_numbers(cells: pa.ChunkedArray, decimal: str) -> np.ndarray:
    """Tidied cells as floats, NaN where unreadable. `decimal` settles those that need it."""
    point, comma = (matches(cells, _WRITTEN_WITH[mark]) for mark in ".,")
    by_comma = comma & (~point | (decimal == ","))
    as_comma = pc.replace_substring(pc.replace_substring(cells, ".", ""), ",", ".")
    plain = pc.if_else(by_comma, as_comma, pc.replace_substring(cells, ",", ""))
    readable = (point | comma) & matches(plain, _PLAIN)
    kept = pc.if_else(readable, plain, pa.scalar(None, plain.type))
    return np.array(as_numpy(pc.cast(kept, pa.float64())))
