"""Which of an export's files are finished, what they were made from, and their balances.

Each file gets a hidden receipt just before it takes its name. Once all have one, the receipts are
gathered into one record, and the balances into a table.
"""

import hashlib
import json
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from gridplume.errors import InputError
from gridplume.export.emissions.balance import Balance
from gridplume.export.inputs import Inputs
from gridplume.export.options import OutputOptions
from gridplume.export.runs import Run
from gridplume.inventories.files import find_files
from gridplume.io.containers import File
from gridplume.io.output import save
from gridplume.store.identity import sampled_checksum

_PLUMES = "plumes"
# The lists of files that those of later times may join.
_GROWING = ("inventory", "add_to")
_SHOWN_LENGTH = 60


class Receipt(NamedTuple):
    """One with no checksum only claims the name, for a file that is yet to be replaced."""

    job: dict[str, Any]
    checksum: int | None = None
    # The file's times and layers, which later met can change.
    extent: str = ""
    balance: dict[str, Any] | None = None
    is_gathered: bool = False


def describe_job(inputs: Inputs) -> dict[str, Any]:
    """All that decides the files' values. Where the inputs are, and who works, does not."""
    keys = {*OutputOptions.model_fields, "scheme", "start", "end", "layers"}
    settings = inputs.options.model_dump(include=keys)
    settings["scheme"] = inputs.scheme
    for sector in settings["sectors"].values():
        del sector["path"]
    job = json.loads(json.dumps(settings | dict.fromkeys(_GROWING), default=_as_json))
    job["inventory"] = sorted(describe_maps(inputs))
    job["add_to"] = sorted(map(_describe_file, find_files(inputs.options.add_to)))
    runs = json.dumps([_describe_run(run) for run in inputs.runs.values()], sort_keys=True)
    return job | {_PLUMES: hashlib.sha256(runs.encode()).hexdigest()[:16]}


def _as_json(value: Any) -> Any:
    if not isinstance(value, Path):
        return str(value)
    return {value.name: sampled_checksum(value)} if value.exists() else {}


def describe_maps(inputs: Inputs, times: np.ndarray | None = None) -> set[str]:
    """Each sector's files: all, or those that serve these times."""
    return {
        f"{sector.name} {field.pollutant} {_describe_file(file)}"
        for sector in inputs.sectors or ()
        for field in sector.fields
        for file in field.files(times)
    }


# A `File` has its time of change, so a rewritten one is read again.
@lru_cache(maxsize=4096)
def _describe_file(file: File) -> str:
    return f"{file.member or file.path.name} {sampled_checksum(file.path)}"


def _describe_run(run: Run) -> list[Any]:
    config, inputs = run.record.config, run.record.inputs
    return [
        {key: config[key] for key in config.keys() - {"met", "sources", "out"}},
        {key: config["met"][key] for key in config["met"].keys() - {"paths", "start", "end"}},
        [inputs[key] for key in ("grid", "file_sizes", "sources_fingerprint_to_end")],
        [each[:3] for each in inputs.get("file_checksums", ())],
        run.times.astype("datetime64[s]").astype(int).tolist(),
    ]


def changes(old: Mapping[str, Any], new: Mapping[str, Any], *, append: bool) -> list[str]:
    """For each setting that differs, the difference in words. `append` allows for later times."""
    found = []
    for key in sorted(old.keys() & new.keys()):
        if append and (key == _PLUMES or (key in _GROWING and set(old[key]) <= set(new[key]))):
            continue
        was, now = (
            json.dumps(each[key], ensure_ascii=False, sort_keys=True) for each in (old, new)
        )
        if was == now:
            continue
        if key == _PLUMES:
            found.append("the store was made from other met, sources or settings")
        elif key in _GROWING or "{" in was + now or len(was + now) > _SHOWN_LENGTH:
            found.append(f"{key}, or a file that it names, has changed")
        else:
            found.append(f"{key} was {was}, and is now {now}")
    return found


@dataclass(frozen=True)
class Receipts:
    """Those of one export, which is known by its first file."""

    first: Path
    job: dict[str, Any]

    @property
    def record(self) -> Path:
        return self.first.with_name(f"export_{self.first.stem}.json")

    @property
    def table(self) -> Path:
        return self.first.with_name(f"balance_{self.first.stem}.csv")

    def write(
        self, path: Path, checksum: int | None, extent: str = "", balance: Balance | None = None
    ) -> None:
        receipt = [self.job, checksum, extent, balance and balance.to_json()]
        save(_beside(path), json.dumps(receipt).encode())

    def read(self, paths: Iterable[Path]) -> dict[Path, Receipt | None]:
        """For each of these files that exists. In this order, another process cannot hide one."""
        existing = [path for path in paths if path.exists()]
        loose = {path: _read_json(_beside(path)) for path in existing}
        record = _read_json(self.record) or {"files": {}}
        found: dict[Path, Receipt | None] = dict.fromkeys(existing)
        for path in existing:
            if loose[path]:
                found[path] = Receipt(*loose[path])
            elif entry := record["files"].get(path.name):
                found[path] = Receipt(record["job"], **entry, is_gathered=True)
        return found

    def left_behind(self, paths: Iterable[Path]) -> list[str]:
        """The other files of any earlier export, of which these replace a part."""
        names, left = {path.name for path in paths}, set()
        for record in self.first.parent.glob("export_*.json"):
            with suppress(InputError, KeyError, TypeError):  # It may be the user's own.
                theirs = set(_read_json(record)["files"])
                left |= theirs - names if theirs & names else set()
        return sorted(name for name in left if self.first.with_name(name).exists())

    def gather(self, receipts: Mapping[Path, Receipt], *, may_grow: bool) -> None:
        """Several processes may do this at once. Only in a folder can a lone file grow."""
        if balances := {path.name: each.balance for path, each in receipts.items() if each.balance}:
            tables = {name: Balance.from_json(each).table() for name, each in balances.items()}
            save(self.table, pd.concat(tables, names=["file"]).to_csv().encode())
        if balances or len(receipts) > 1 or may_grow:
            keys = ("checksum", "extent", "balance")
            files = {
                p.name: {key: getattr(each, key) for key in keys} for p, each in receipts.items()
            }
            save(self.record, json.dumps({"job": self.job, "files": files}).encode())
        for path in receipts:
            _beside(path).unlink(missing_ok=True)


def _beside(path: Path) -> Path:
    return path.with_name(f".{path.name}.done")


def _read_json(path: Path) -> Any:
    try:
        return json.loads(path.read_bytes())
    except (FileNotFoundError, NotADirectoryError):
        return None
    except ValueError:
        raise InputError(f"{path} is damaged. Delete it, and export with --overwrite.") from None
