"""Turn a text file, however it was packed and encoded, into UTF-8 with plain line ends."""

import codecs
import gzip
import re
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import IO, Any

import numpy as np

from gridplume.errors import InputError
from gridplume.io.archives import check_unzipped
from gridplume.io.sniffing import NETCDF, corrupt, signature
from gridplume.tables import limits
from gridplume.tables.problems import setting
from gridplume.text import listed

BLOCK_BYTES = 1 << 22
TEXT_KINDS = ("text", "zip", "gzip")
_TABLE_KINDS = dict.fromkeys(NETCDF, "netcdf") | {
    kind: kind for kind in ("parquet", "zip", "gzip", "old excel")
}
SHAPEFILE, GEOPACKAGE = b"\0\0\x27\x0a", b"SQLite format 3\0"
_GEOJSON = re.compile(r'\ufeff?\s*\{.*"(?:Feature(?:Collection)?|features)"', re.DOTALL)
_UNDECODED = re.compile("[\udc80-\udcff]")
_NOT_ASCII = re.compile("[^\0-\x7f]")
# UTF-32's little-endian mark begins with UTF-16's, so it comes first.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}


@contextmanager
def named_failures(path: Path) -> Iterator[None]:
    """Report a file that cannot be opened or unpacked as bad input."""
    try:
        yield
    except FileNotFoundError:
        raise InputError(f"{path} does not exist. Check the path.") from None
    except IsADirectoryError:
        raise InputError(f"{path} is a folder. Name a file that holds the table.") from None
    except (zipfile.BadZipFile, gzip.BadGzipFile, zlib.error, EOFError) as error:
        raise corrupt(path, error) from None
    except (OSError, NotImplementedError) as error:
        raise InputError(f"{path} cannot be read ({error}). Check the file.") from None


def file_kind(path: Path) -> str:
    """By the first bytes: parquet, netcdf, excel, gis, zip, gzip or text."""
    with named_failures(path):
        if path.is_fifo() or path.is_char_device():
            raise InputError(f"{path} is a pipe or a device. Save the table to a file first.")
        kind = _TABLE_KINDS.get(signature(path), "text")
        members = []
        if kind == "zip":
            with zipfile.ZipFile(path) as archive:
                members = [member.filename for member in zipped_files(archive)]
    if kind == "old excel" or "content.xml" in members or "xl/workbook.bin" in members:
        raise InputError(
            f"{path} is an .xls, .xlsb or .ods workbook, or has a password. "
            "Save it as .xlsx or CSV."
        )
    if any(name.lower().endswith((".shp", ".gpkg")) for name in members):
        return "gis"
    if "xl/workbook.xml" in members:
        return "excel"
    if kind in TEXT_KINDS and len(members) < 2:
        with named_failures(path), ExitStack() as stack:
            start = TextFile(path).open(stack).read(4096)
        text = start.decode(_marked_encoding(start) or "latin-1", "replace")
        if path.suffix.lower() in (".dbf", ".shx") and b"\0" in start:
            raise InputError(f"{path} is a part of a shapefile. Name the .shp file beside it.")
        if start.startswith((SHAPEFILE, GEOPACKAGE)) or _GEOJSON.match(text):
            return "gis"
    return kind


def zipped_files(archive: zipfile.ZipFile) -> list[zipfile.ZipInfo]:
    """Without folders, and what macOS adds."""
    return [
        member
        for member in archive.infolist()
        if not member.filename.endswith("/") and not member.filename.startswith("__MACOSX")
    ]


def first_bytes(path: Path) -> bytes:
    with named_failures(path), path.open("rb") as file:
        return file.read(4096)


def count_bytes(data: bytes, character: str) -> int:
    """Several times faster than `bytes.count`."""
    text, step = np.frombuffer(data, np.uint8), 1 << 18
    pieces = (text[at : at + step] for at in range(0, len(text), step))
    return sum(int(np.count_nonzero(piece == ord(character))) for piece in pieces)


class TextFile:
    """A text file, plain or in a gzip or zip archive."""

    def __init__(self, path: Path, encoding: str | None = None) -> None:
        self.path = path
        self.encoding = encoding
        self.guessed_code_page = False
        self.ends_with_newline = True

    def head(self) -> list[str]:
        """The first lines, enough to tell the format."""
        _, block = next(self.blocks(1 << 18), (1, b""))
        return block.decode().split("\n")

    def blocks(self, size: int | None = None) -> Iterator[tuple[int, bytes]]:
        """Whole lines, many at a time, each block with the number of its first line."""
        line, rest = 1, b""
        for chunk in self._chunks(size or BLOCK_BYTES):
            end = chunk.rfind(b"\n") + 1
            # A final \r may be half of a \r\n.
            if end := chunk.rfind(b"\r", end, -1) + 1 or end:
                block, rest = self._tidy(rest + memoryview(chunk)[:end], line), b""
                yield line, block
                line += count_bytes(block, "\n")
            rest += chunk[end:]
            self._check_lines(rest, line)
        if rest := rest.rstrip(b"\x1a"):
            self.ends_with_newline = rest.endswith(b"\r")
            yield line, self._tidy(rest + b"\n", line)

    def whole(self) -> bytes:
        """All of a text whose lines do not matter, and may be of any length."""
        return self._as_utf8(b"".join(self._chunks(BLOCK_BYTES)))

    def _chunks(self, size: int) -> Iterator[bytes]:
        file_kind(self.path)  # It refuses pipes and old workbooks.
        with named_failures(self.path), ExitStack() as stack:
            file, packed = self.open(stack), self.path.stat().st_size
            chunk = file.read(size)
            encoding = _marked_encoding(chunk) or self.encoding
            decoder = codecs.getincrementaldecoder(encoding)() if encoding else None
            total = 0
            try:
                while chunk:
                    total += len(chunk)
                    check_unzipped(self.path, max(total, packed), packed, limits.MAX_TEXT_BYTES)
                    yield decoder.decode(chunk).encode() if decoder else chunk
                    chunk = file.read(size)
                if decoder:
                    decoder.decode(b"", final=True)
            except UnicodeError:
                raise InputError(
                    f"{self.path} is not valid {encoding} text: it is truncated, corrupt or in "
                    "another encoding. Save it again as UTF-8."
                ) from None

    def open(self, stack: ExitStack) -> IO[bytes] | Any:
        """The unpacked bytes."""
        kind = signature(self.path)
        if kind == "gzip":
            return stack.enter_context(gzip.open(self.path))
        if kind != "zip":
            return stack.enter_context(self.path.open("rb"))
        archive = stack.enter_context(zipfile.ZipFile(self.path))
        members = zipped_files(archive)
        if len(members) != 1 or members[0].flag_bits & 1:
            raise InputError(
                f"{self.path} is a zip archive of {listed(m.filename for m in members)}. Only an "
                "archive of one file with no password is read. Unzip it and name the table."
            )
        check_unzipped(
            self.path, members[0].file_size, self.path.stat().st_size, limits.MAX_TEXT_BYTES
        )
        return stack.enter_context(archive.open(members[0]))

    def _tidy(self, block: bytes, line: int) -> bytes:
        if b"\r" in block:
            block = block.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
        self._check_lines(block, line)
        return self._as_utf8(block)

    def _as_utf8(self, block: bytes) -> bytes:
        if block.isascii():
            return block
        try:
            text = block.decode()
        except UnicodeDecodeError:
            self.guessed_code_page = True
            text = _repaired(block)
        # Files joined with `cat` have byte-order marks in the middle.
        return text.replace("\ufeff", "").encode()

    def _check_lines(self, block: bytes, line: int) -> None:
        def line_at(position: int) -> int:
            return line + block.count(b"\n", 0, position)

        if (position := block.find(b"\0")) >= 0:
            raise InputError(
                f"{self.path}, line {line_at(position)}: this is not text. The file is corrupt, "
                "or of a format that is not read. Save it as CSV, .xlsx or Parquet."
            )
        start = 0
        while len(block) - start > limits.MAX_LINE_BYTES:
            end = block.rfind(b"\n", start, start + limits.MAX_LINE_BYTES + 1)
            if end < 0:
                raise InputError(
                    f"{self.path}, line {line_at(start)} is longer than the limit of "
                    f"{limits.MAX_LINE_BYTES:,} bytes. Check that the file is a table."
                )
            start = end + 1

    def code_page_advice(self) -> str:
        example = setting('encoding = "cp1250"')
        return (
            f"{self.path} is not UTF-8, and was read as Windows-1252. If its names look wrong, "
            f"set its code page, as in {example}."
        )


def _repaired(block: bytes) -> str:
    """Windows-1252, or UTF-8 into which a few such letters were pasted."""

    def windows(data: bytes) -> str:
        return data.decode("cp1252", errors="backslashreplace")

    text = block.decode(errors="surrogateescape")
    if 2 * len(_UNDECODED.findall(text)) > len(_NOT_ASCII.findall(text)):
        return windows(block)
    return _UNDECODED.sub(lambda stray: windows(stray[0].encode(errors="surrogateescape")), text)


def _marked_encoding(start: bytes) -> str | None:
    for mark, encoding in _MARKS.items():
        if start.startswith(mark):
            return encoding
    # UTF-16 with no mark: most characters of a table have one zero byte, always on the same side.
    even, odd = start[0:400:2], start[1:400:2]
    for zeros, letters, encoding in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        if zeros.count(0) > len(zeros) / 2 and letters.count(0) < len(letters) / 10:
            return encoding
    return None
