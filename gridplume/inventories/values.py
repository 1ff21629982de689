"""A variable's values as its file means them."""

import numpy as np

from gridplume.io.containers import Container


def read_numbers(
    container: Container, name: str, index: object = Ellipsis, *, compact: bool = False
) -> np.ndarray:
    """Values unpacked to float64, with NaN where the file declares them missing.

    With `compact`, those stored as plain float32 stay so.
    """
    attrs, stored = container[name].attrs, np.asarray(container.read(name, index))
    is_packed = "scale_factor" in attrs or "add_offset" in attrs
    stays = compact and stored.dtype == np.float32 and not is_packed
    values = stored if stays else stored.astype(float)
    for key in ("_FillValue", "missing_value"):
        marks = np.ravel(attrs.get(key, []))
        if marks.size and marks.dtype.kind in "fiu" and not np.isnan(marks).all():
            with np.errstate(all="ignore"):
                values[np.isin(stored, marks.astype(stored.dtype))] = np.nan
    if is_packed:
        values = values * attrs.get("scale_factor", 1) + attrs.get("add_offset", 0)
        # Packing gives a zero back only to within rounding, and perhaps below zero.
        if stored.dtype.kind in "iu" and attrs.get("add_offset", 0):
            values = np.where(np.abs(values) < abs(attrs.get("scale_factor", 1)) / 4, 0.0, values)
    return values


def read_texts(container: Container, name: str) -> list[str]:
    """Labels, whether they are stored as strings, as rows of characters or as numbers."""
    stored = container.read(name)
    words = [b"".join(row) for row in stored] if stored.ndim == 2 else stored.tolist()
    texts = (each.decode(errors="replace") if isinstance(each, bytes) else each for each in words)
    return [str(text).strip(" \0") for text in texts]
