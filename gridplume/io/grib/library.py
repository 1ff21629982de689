"""Loading ecCodes, and turning its faults into ours."""

import os
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from gridplume.errors import InputError
from gridplume.io.sniffing import corrupt

Key = Callable[..., Any]
_MISSING = 1e30


def library(label: object) -> Any:
    try:
        import eccodes
    except (ImportError, RuntimeError):
        raise InputError(
            f"{label} is GRIB, which needs the extra `grib`: pip install eccodes"
        ) from None
    return eccodes


@contextmanager
def keys_of(message: bytes, label: str) -> Iterator[Key]:
    """A function that gives any key of a message: `key("level", float)`."""
    codes = library(label)
    try:
        handle = codes.codes_new_from_message(message)
        try:

            def key(name: str, kind: type | None = int, default: Any = ...) -> Any:
                if name == "values":
                    codes.codes_set(handle, "missingValue", _MISSING)
                if default is not ... and not codes.codes_is_defined(handle, name):
                    return default
                return (
                    codes.codes_get(handle, name, kind)
                    if kind
                    else codes.codes_get_array(handle, name)
                )

            yield key
        finally:
            codes.codes_release(handle)
    except (codes.FunctionNotImplementedError, codes.FunctionalityNotEnabledError) as error:
        raise InputError(
            f"{label} has GRIB messages of a kind that ecCodes does not read ({error}), such as "
            "COSMO's analyses. Convert the file to NetCDF with its producer's tools."
        ) from None
    except codes.CodesInternalError as error:
        raise corrupt(label, f"a GRIB message cannot be read: {error}") from None


@contextmanager
def unlogged(codes: Any) -> Iterator[None]:
    """ecCodes would print a fault as well as raise it."""
    if (
        not sys.__stderr__
        or sys.__stderr__.closed
        or not hasattr(codes, "codes_context_set_logging")
    ):
        yield
        return
    with Path(os.devnull).open("w") as nowhere:
        codes.codes_context_set_logging(nowhere)
        try:
            yield
        finally:
            codes.codes_context_set_logging(sys.__stderr__)
