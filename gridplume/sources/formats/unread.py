"""Formats that are not read, but that are told apart so that the message can name them."""

import re

from gridplume.errors import InputError
from gridplume.sources.formats.smoke_text import format_words
from gridplume.sources.formats.source_file import SourceFile
from gridplume.text import quoted

_TO_FF10 = "Convert it to FF10_POINT, or to a table with a header."
# A line that gives a format away, and what to do
_TEXT_FORMATS = {
    "SMOKE's IDA format": (r"#(POLID|DATA)( +[A-Z][A-Z\d_]*)+ *$", _TO_FF10),
    "the US EPA's NIF format": (r"(TR|SI|EU|ER|EP|CE|PE|EM)\d{5}[^,;\t]{40,}$", _TO_FF10),
    "JSON that is not GeoJSON": (r'\s*\[?\s*\{\s*("[^"]*"\s*:|$)', "Save it as CSV or GeoJSON."),
    "AERMOD's input format": (
        r" *((CO|SO) +STARTING|SO +HOUREMIS|(SO +)?SRCPARAM +\S+ +[-+.\d])",
        "Put its sources' values in a table with a header.",
    ),
}
_OTHER_SMOKE = {"IDA", "NONPOINT", "NONROAD", "ONROAD", "MOBILE", "ACTIVITY"}


def refuse_if_known(file: SourceFile) -> None:
    # Fortran wrote each letter in a word of its own.
    if file.start[4:36].split() == [bytes([letter]) for letter in b"PTSOURCE"]:
        raise InputError(
            f"{file.path} is in CAMx's old binary point format, which is not read. Give the "
            "NetCDF point file of CAMx 7, or the inventory that it was made from."
        )
    if file.options.format:
        return
    if _OTHER_SMOKE.intersection(words := format_words(file)):
        raise InputError(
            f"{file.path} is in SMOKE's format {quoted('_'.join(words))}, which is not read. Give "
            "point sources as FF10_POINT or ORL, or as a table with a header."
        )
    for name, (pattern, remedy) in _TEXT_FORMATS.items():
        if not words and any(re.match(pattern, line) for line in file.head[:100]):
            raise InputError(f"{file.path} is in {name}, which is not read. {remedy}")
