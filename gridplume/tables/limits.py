"""Sizes beyond any real table. Larger input is refused before it fills the memory."""

from gridplume.errors import InputError

MAX_COLUMNS = 16_384
MAX_LINE_BYTES = 1_000_000
MAX_TEXT_BYTES = 20 * 10**9
MAX_WORKBOOK_BYTES = 2 * 10**9


def check_columns(origin: object, columns: int) -> None:
    if columns > MAX_COLUMNS:
        raise InputError(
            f"{origin} has more than the limit of {MAX_COLUMNS:,} columns. "
            "Check that the file is a table."
        )


def check_rows(origin: object, rows: int, limit: int | None) -> None:
    if limit is not None and rows > limit:
        raise InputError(
            f"{origin} has more than the limit of {limit:,} sources. Split it and run each part."
        )
