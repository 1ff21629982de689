"""The store's root: one file with its attributes and the description of every array.

Replacing that file is the single step that creates, extends or finishes a store.
"""

import json
from dataclasses import asdict, dataclass
from typing import Any, Literal, Self

from gridplume.errors import InputError
from gridplume.store.blocks import Block, BlockLayout
from gridplume.store.folder import Folder
from gridplume.store.statistics import Tally

FORMAT_VERSION = 1
COMPLETE, UNFINISHED, EMPTY = "complete", "unfinished", "empty"
RESUME_HINT = "Repeat the command that made it, with --resume and no --overwrite."


def encode(document: Any) -> bytes:
    return json.dumps(document, separators=(",", ":")).encode()


@dataclass
class State:
    """The latest run's share of the store, and what the runs before it counted."""

    layout: BlockLayout
    start: int
    stop: int
    # Names the latest run's marks, so that those of an earlier store in this place do not count.
    token: str
    # The met files of the latest run, as [name, size].
    files: list[list[Any]]
    tally: Tally

    def blocks(self) -> list[Block]:
        return self.layout.blocks(self.start, self.stop)

    def to_text(self) -> str:
        parts = vars(self) | {"layout": asdict(self.layout), "tally": self.tally.to_json()}
        return encode(parts).decode()

    @classmethod
    def from_text(cls, text: str) -> Self:
        parts = json.loads(text)
        parts.update(layout=BlockLayout(**parts["layout"]), tally=Tally.from_json(parts["tally"]))
        return cls(**parts)


class Root:
    """zarr's consolidated metadata, in either format."""

    def __init__(self, document: dict[str, Any]) -> None:
        self.document = document
        self.zarr_format: Literal[2, 3] = 2 if "zarr_consolidated_format" in document else 3

    @property
    def attrs(self) -> dict[str, Any]:
        if self.zarr_format == 2:
            return self.document["metadata"].get(".zattrs", {})
        return self.document.get("attributes", {})

    @property
    def status(self) -> str:
        return self.attrs["status"]

    @property
    def state(self) -> State:
        return State.from_text(self.attrs["state"])

    @property
    def arrays(self) -> dict[str, dict[str, Any]]:
        """Each array's metadata, by name."""
        if self.zarr_format == 3:
            return (self.document.get("consolidated_metadata") or {}).get("metadata", {})
        entries = self.document["metadata"].items()
        return {key.partition("/")[0]: each for key, each in entries if key.endswith("/.zarray")}

    def write_array(self, folder: Folder, name: str) -> None:
        """Save an array's own copy of its metadata."""
        file = ".zarray" if self.zarr_format == 2 else "zarr.json"
        folder.write(f"{name}/{file}", [encode(self.arrays[name])])

    def write(self, folder: Folder) -> None:
        if self.zarr_format == 2:
            folder.write(".zattrs", [encode(self.attrs)])
        folder.write(
            ".zmetadata" if self.zarr_format == 2 else "zarr.json", [encode(self.document)]
        )


def find_root(folder: Folder) -> Root | None:
    """The root, if the folder is one of our stores."""
    try:
        root = Root(json.loads(folder.read("zarr.json") or folder.read(".zmetadata") or b""))
        version = root.attrs["gridplume_format"]
    except (InputError, OSError):
        raise
    except (ValueError, KeyError, TypeError, AttributeError):
        return None
    if version != FORMAT_VERSION:
        raise InputError(
            f"{folder} is a store of format {version}, written by gridplume "
            f"{root.attrs.get('gridplume_version')}. This version knows format {FORMAT_VERSION}: "
            "upgrade gridplume."
        )
    return root


def read_root(folder: Folder) -> Root:
    root = find_root(folder)
    if root is None:
        exists = folder.is_file() or folder.names()
        raise InputError(
            f"{folder} {'is not a gridplume store' if exists else 'does not exist or is empty'}. "
            "Name the folder that `gridplume run --out` wrote."
        )
    if root.status == EMPTY:
        raise InputError(f"{folder} is unfinished: it holds no results yet. {RESUME_HINT}")
    return root
