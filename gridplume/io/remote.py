"""A zarr store at a URL, read chunk by chunk. A chunk that does not arrive is an error."""

import asyncio
import atexit
import math
import os
import threading
import time
from base64 import b64encode
from collections import OrderedDict
from collections.abc import AsyncIterator, Callable, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any
from urllib.parse import parse_qsl, unquote

import numpy as np
import xarray as xr
from zarr.abc.store import OffsetByteRequest, RangeByteRequest, Store

from gridplume.errors import InputError
from gridplume.io.containers import Container, DatasetContainer, open_zarr
from gridplume.io.urls import Url
from gridplume.machine import usable_cores, usable_memory

# Seconds to wait before each further try.
WAITS = (0.5, 1.0, 2.0, 4.0)
_SILENCE_SECONDS = 60
_READS_AT_ONCE = 16
_METADATA = ("zarr.json", ".zarray", ".zattrs", ".zgroup", ".zmetadata")
# Fetched chunks are kept up to this many bytes, or to 16 of the largest where memory allows.
_KEPT_BYTES = 256 * 2**20
# zarr unpacks ten chunks of a read at once, which is too many of these.
_LARGE_CHUNK_BYTES = 16 * 2**20
_NEEDS = {"s3": "s3fs", "gs": "gcsfs", "gcs": "gcsfs", "http": "aiohttp", "https": "aiohttp"}
_SIGN_IN = {
    "s3fs": "Give AWS credentials that may read it, in the environment or in ~/.aws",
    "gcsfs": "Sign in with `gcloud auth application-default login`, as a user who may read it",
    "aiohttp": "Put the login in ~/.netrc, or give it with the URL, as https://USER:PASSWORD@HOST/",
}


@dataclass(frozen=True)
class RemoteZarr:
    """A source of met at s3://, gs:// or http(s)://."""

    url: Url
    # What a process fetched for an earlier job is not used, since the archive may have changed.
    found_at: int = field(default_factory=time.time_ns)
    paths = ()
    costly = True

    @property
    def label(self) -> str:
        return str(self.url)

    @contextmanager
    def open(self, *, first: bool = False) -> Iterator[Container]:
        key = (os.getpid(), self.url)
        with _opening:
            if _cache.found_at.get(self.url) != self.found_at:
                _cache.forget(self.url)
                _cache.found_at[self.url] = self.found_at
                _opened.pop(key, None)
            if key not in _opened:
                _opened[key] = _connect(self.url)
            container = _opened[key]
        yield container


class RemoteContainer(DatasetContainer):
    def __init__(self, dataset: xr.Dataset, store: "_Store") -> None:
        super().__init__(dataset, str(store.url))
        self.store = store
        store.sizes = {name: dataset.variables[name].size for name in self.names}
        for key in store.absent_at_opening:
            store.absent(key, 404)

    def map(self, read: Callable[[Any], Any], wanted: Sequence[Any]) -> list[Any]:
        with ThreadPoolExecutor(_READS_AT_ONCE) as pool:
            return list(pool.map(read, wanted))

    def chunks(self, name: str) -> tuple[int, ...]:
        found = self.dataset.variables[name]
        return tuple(found.encoding.get("chunks") or found.shape)

    def unpacked_bytes(self, name: str) -> int:
        """Of one chunk."""
        found = self.dataset.variables[name]
        return (
            math.prod(self.chunks(name))
            * np.dtype(found.encoding.get("dtype", found.dtype)).itemsize
        )

    def packed_bytes(self, name: str) -> int:
        """Of one chunk, judged by those that have been fetched."""
        sizes = [
            len(data)
            for (url, key, _), data in list(_cache.entries.items())
            if url == self.store.url and key.startswith(f"{name}/") and not key.endswith(_METADATA)
        ]
        return round(np.mean(sizes)) if sizes else self.unpacked_bytes(name)

    def read(self, name: str, index: Any = Ellipsis) -> np.ndarray:
        first = index[0] if isinstance(index, tuple) else None
        if not isinstance(first, slice) or self.unpacked_bytes(name) < _LARGE_CHUNK_BYTES:
            return super().read(name, index)
        (start, stop, _), step = first.indices(self[name].shape[0]), self.chunks(name)[0]
        edges = [start, *range(start // step * step + step, stop, step), stop]
        read = super().read
        return np.concatenate([read(name, (slice(*span), *index[1:])) for span in pairwise(edges)])


class _Cache:
    """The bytes most lately used, by URL, key and part."""

    def __init__(self) -> None:
        self.entries: OrderedDict[tuple[Url, str, str], bytes] = OrderedDict()
        self.found_at: dict[Url, int] = {}
        self.size, self.largest, self.limit = 0, 0, float(_KEPT_BYTES)

    def keep(self, place: tuple[Url, str, str], data: bytes) -> None:
        self.size += len(data) - len(self.entries.pop(place, b""))
        self.entries[place] = data
        if len(data) > self.largest:
            self.largest = len(data)
            self.limit = max(_KEPT_BYTES, min(16 * len(data), usable_memory() / 4 / usable_cores()))
        while self.size > self.limit:
            self.size -= len(self.entries.popitem(last=False)[1])

    def forget(self, url: Url) -> None:
        for place in [place for place in list(self.entries) if place[0] == url]:
            self.size -= len(self.entries.pop(place))


# Connections do not survive a fork, so each process makes its own. What was fetched does.
_opened: dict[tuple[int, Url], RemoteContainer] = {}
_cache = _Cache()
_opening = threading.Lock()


def _connect(url: Url) -> RemoteContainer:
    """A bucket is first tried anonymously, so that a public one needs no search for credentials."""
    if url.scheme not in _NEEDS:
        raise InputError(
            f"{url}: met is read from s3://, gs://, http:// and https:// only. Copy it to a disk."
        )
    for anonymous in (True, False):
        store = _Store(url, anonymous)
        for consolidated in (True, False):
            try:
                dataset = open_zarr(store, str(url), consolidated=consolidated)
            except InputError:
                if store.failed or (store.has_group and not consolidated and not store.denied):
                    raise
            else:
                if dataset.variables:
                    return RemoteContainer(dataset, store)
        if not store.denied or _NEEDS[url.scheme] == "aiohttp":
            break
    if store.denied:
        raise _denied(url, str(url), store.denied)
    if store.has_group:
        raise InputError(
            f"{url} has no consolidated metadata, and its variables cannot be listed. "
            "Have zarr.consolidate_metadata run on it."
        )
    raise InputError(
        f"{url} is not found (404), or is no zarr store. Check the URL. "
        "NetCDF and GRIB files must be downloaded first."
    )


def _denied(url: Url, what: str, status: int) -> InputError:
    return InputError(f"{what}: access is denied ({status}). {_SIGN_IN[_NEEDS[url.scheme]]}.")


def _file_system(url: Url, anonymous: bool) -> Any:
    package = _NEEDS[url.scheme]
    common = {"asynchronous": True, "skip_instance_cache": True}
    try:
        if package == "s3fs":
            from s3fs import S3FileSystem

            # With more concurrency, it would first ask for each chunk's size.
            return S3FileSystem(anon=anonymous, max_concurrency=1, **common)
        if package == "gcsfs":
            from gcsfs.core import GCSFileSystem

            return GCSFileSystem(**({"token": "anon"} if anonymous else {}), **common)
        import aiohttp
        from fsspec.implementations.http import HTTPFileSystem
    except ImportError:
        raise InputError(
            f"{url}: met at a URL needs the extra `cloud`: pip install {package}"
        ) from None
    timeout = aiohttp.ClientTimeout(sock_connect=_SILENCE_SECONDS, sock_read=_SILENCE_SECONDS)
    client: dict[str, Any] = {"trust_env": True, "timeout": timeout}
    if url.login:
        client["headers"] = {
            "Authorization": "Basic " + b64encode(unquote(url.login).encode()).decode()
        }
    return HTTPFileSystem(client_kwargs=client, params=parse_qsl(url.query) or None, **common)


def _status(error: Exception) -> int | None:
    """The HTTP status behind an error of any of the three libraries, if there is one."""
    if isinstance(error, FileNotFoundError | IsADirectoryError | NotADirectoryError):
        return 404
    if (
        isinstance(error, PermissionError)
        or "Forbidden" in str(error)
        or "Credential" in type(error).__name__
    ):
        return 403
    status = getattr(error, "status", None) or getattr(error, "code", None)
    return status if isinstance(status, int) else None


class _Store(Store):
    """zarr's own stores answer a lost chunk with fill, and try nothing twice."""

    supports_writes = supports_deletes = supports_partial_writes = False
    supports_listing = True

    def __init__(self, url: Url, anonymous: bool) -> None:
        super().__init__(read_only=True)
        self.url, self.files = url, _file_system(url, anonymous)
        self.denied, self.has_group, self.failed = 0, False, False
        # How many values each variable has, once the store is open.
        self.sizes: dict[str, int] | None = None
        self.absent_at_opening: list[str] = []
        self._pending: dict[Any, asyncio.Future[bytes | None]] = {}
        self._connecting: asyncio.Future[None] | None = None

    def __eq__(self, other: object) -> bool:
        return self is other

    async def get(self, key: str, prototype: Any, byte_range: Any = None) -> Any:
        place = (self.url, key, repr(byte_range))
        if (data := _cache.entries.get(place)) is None:
            if place not in self._pending:  # Two reads may want one chunk at the same moment.
                self._pending[place] = asyncio.ensure_future(self._fetch(key, byte_range))
            try:
                data = await self._pending[place]
            finally:
                self._pending.pop(place, None)
            if data is None:
                return None
        self.has_group |= key in _METADATA
        _cache.keep(place, data)
        return prototype.buffer.from_bytes(data)

    async def _fetch(self, key: str, part: Any) -> bytes | None:
        start = end = None
        if isinstance(part, RangeByteRequest):
            start, end = part.start, part.end
        elif part is not None:
            start = part.offset if isinstance(part, OffsetByteRequest) else -part.suffix
        path = f"{self.url}/{key}"
        for wait in (*WAITS, None):
            try:
                await self._start_session()
                data = bytes(await self.files._cat_file(path, start=start, end=end))
                # A plain web server answers a request for a range with the whole file.
                asked = end - (start or 0) if end else -start if start and start < 0 else len(data)
                return data[start:end] if len(data) > asked else data
            except Exception as error:  # Each library has its own, whose text may hold a token.
                status, cause = _status(error), type(error).__name__
            if status in (401, 403, 404):
                self.absent(key, status)
                return None
            if wait is not None:
                await asyncio.sleep(wait)
        self.failed = True
        raise InputError(
            f"{path} did not arrive in {len(WAITS) + 1} tries ({status or cause}). Check the "
            "network and the server. A run that this stopped goes on with --resume."
        )

    def absent(self, key: str, status: int) -> None:
        """Some metadata is always absent. So is an axis of one value, if that equals its fill."""
        self.denied = status if status != 404 else self.denied
        if key.endswith(_METADATA):
            return
        if status == 404 and self.sizes is None:  # Judged once the axis's length is known.
            self.absent_at_opening.append(key)
            return
        if status == 404 and self.sizes and self.sizes.get(key.split("/")[0]) == 1:
            return
        self.failed = status == 404
        if status != 404:
            raise _denied(self.url, f"{self.url}/{key}", status)
        raise InputError(
            f"{self.url}/{key} is not found (404), so the store lacks this chunk. Set start and "
            "end to times that it holds, or use --resume once the chunk is there. If it leaves out "
            "empty chunks on purpose, open it with xarray and pass the Dataset."
        )

    async def _start_session(self) -> None:
        """Once, and with its closing arranged, which fsspec leaves to an asynchronous caller."""

        async def start() -> None:
            if hasattr(self.files, "set_session"):
                session = await self.files.set_session()
                atexit.register(_close, session, asyncio.get_running_loop(), os.getpid())

        self._connecting = self._connecting or asyncio.ensure_future(start())
        await self._connecting

    async def get_partial_values(self, prototype: Any, key_ranges: Iterable[Any]) -> list[Any]:
        return await asyncio.gather(*(self.get(key, prototype, part) for key, part in key_ranges))

    async def exists(self, key: str) -> bool:
        return await self._fetch(key, None) is not None

    async def list_dir(self, prefix: str) -> AsyncIterator[str]:
        try:
            await self._start_session()
            names = await self.files._ls(f"{self.url}/{prefix}", detail=False)
        except Exception as error:  # Then there are no variables, which is reported.
            self.denied, names = 403 if _status(error) in (401, 403) else self.denied, []
        for name in names:
            yield name.rstrip("/").rpartition("/")[2]

    def _unused(self, *_: Any) -> Any:
        raise NotImplementedError("a store of met is only read")

    set = delete = list = list_prefix = _unused  # type: ignore[assignment]


def _close(session: Any, loop: asyncio.AbstractEventLoop, owner: int) -> None:
    if owner == os.getpid() and loop.is_running():
        with suppress(TimeoutError):
            asyncio.run_coroutine_threadsafe(session.close(), loop).result(1)
