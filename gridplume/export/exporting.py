"""An export, from its checks to its result. Each file is a task for the engines of a run."""

import itertools
import threading
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from gridplume.errors import InputError, warn
from gridplume.export.emissions.balance import Balance
from gridplume.export.inputs import Inputs
from gridplume.export.receipts import Receipt, Receipts, changes, describe_job, describe_maps
from gridplume.export.result import Result
from gridplume.export.targets import writer_of
from gridplume.export.writer import Output, Writer
from gridplume.io.output import Files, clear_drafts, save
from gridplume.notices import collect_warnings
from gridplume.pipeline.engines.choice import Load, run_tasks, uses_dask
from gridplume.pipeline.running import Progress
from gridplume.startup import reuse_freed_memory
from gridplume.store.identity import sampled_checksum
from gridplume.store.status import share
from gridplume.text import counted, first_few

RESUME_HINT = (
    "Finished files are kept. To write the others, repeat the command with --resume and no "
    "--overwrite."
)
# Reading an hour's met and plumes takes as long as writing about so many bytes.
_BYTES_FOR_A_RECORD = 5 * 10**6
# Marks the RuntimeErrors in which the NetCDF and HDF5 libraries report a failed write.
_WRITE_FAULTS = ("NetCDF:", "No space", "Disk quota", "File too large", "errno =")
# Those libraries are not safe in threads, and a scheduler's workers may have several.
_ONE_AT_A_TIME = threading.Lock()


@dataclass(frozen=True)
class _FileWork:
    writer: Writer
    receipts: Receipts
    threads: int

    def start(self) -> None:
        reuse_freed_memory()

    def do(self, task: int, warnings: list[str]) -> list[str]:
        output, known = self.writer.outputs[task], len(warnings)
        try:
            with _ONE_AT_A_TIME, Files(output.path, overwrite=True) as files:
                draft = files.claim(output.path)
                balance = self.writer.write(output, draft, self.threads)
                checksum = sampled_checksum(draft)
                files.flush()
                self.receipts.write(output.path, checksum, _extent(self.writer, output), balance)
        except (OSError, RuntimeError) as error:
            if not any(sign in str(error) for sign in _WRITE_FAULTS):
                raise
            raise OSError(f"Cannot write {output.path}: {error}. Is the disk full?") from None
        return warnings[known:]


def _extent(writer: Writer, output: Output) -> str:
    ends = " to ".join(output.hours[index].text() for index in (0, -1))
    return f"{len(output.hours)} records, {ends}, {writer.contents()}"


class Export:
    """Making one makes every check, and writes nothing."""

    def __init__(
        self, inputs: Inputs, protected: Iterable[Path], *, is_folder: bool, append: bool = False
    ) -> None:
        """With `append`, files stay that were made before the store gained later times."""
        self.options = options = inputs.options
        self.files = Files(
            options.out, options.overwrite, [*inputs.paths, *protected], is_folder=is_folder
        )
        self.writer = writer_of(options.to)(inputs, self.files)
        outputs = self.writer.outputs
        if any(hour.interpolated for output in outputs for hour in output.hours):
            for run in inputs.runs.values():
                run.job  # noqa: B018 (a worker would not know a scheme of the user's)
        self.receipts = Receipts(outputs[0].path, describe_job(inputs))
        self._paths = [output.path for output in outputs]
        self._inputs, self._append, self._may_grow = inputs, append, is_folder
        self._resume = not options.overwrite and bool(options.resume or options.part or append)
        self.share = share(range(len(outputs)), *(options.part or (1, 1)))
        self._found = self.receipts.read(self._paths)
        for path in self._paths:
            self._check(path, self._found.get(path))
        if not self.receipts.record.exists() and not any(self._found.values()):
            self.files.check(self.receipts.table)
        if options.overwrite and (left := self.receipts.left_behind(self._paths)):
            warn(
                f"The export that this replaces has {counted(len(left), 'other file')} in "
                f"{self._paths[0].parent}, which stay as they are: {first_few(left, 3)}. "
                "Delete them if the model should not read them."
            )
        if options.levels != "auto":
            self._check_notes()

    def _check(self, path: Path, receipt: Receipt | None) -> None:
        if receipt and self._resume:
            if listed := changes(receipt.job, self.receipts.job, append=self._append):
                raise InputError(
                    f"Cannot continue, because this export differs from the one that made {path}:"
                    + "".join(f"\n  - {text}" for text in listed)
                    + "\nRestore these, or start again with --overwrite or another --out."
                )
        elif receipt and not self.options.overwrite:
            raise InputError(
                f"{path} exists. Add --overwrite to replace it, or --resume to write only what is "
                "missing, or change --out."
            )
        else:
            self.files.check(path)

    def _check_notes(self) -> dict[Path, bytes]:
        """A note that is there already, unchanged, is no clash."""
        notes = {
            p: text.encode(errors="surrogateescape") for p, text in self.writer.notes().items()
        }
        for path, content in notes.items():
            is_ours = self._resume and any(self._found.values())
            if not (path.is_file() and (is_ours or path.read_bytes() == content)):
                self.files.check(path)
        return notes

    def _is_done(self, output: Output) -> bool:
        receipt = self._found.get(output.path)
        if not (self._resume and receipt and receipt.checksum is not None):
            return False
        is_intact = sampled_checksum(output.path) == receipt.checksum
        if receipt.is_gathered and not is_intact:
            raise InputError(
                f"{output.path} has been changed since it was written. To write it again, "
                "delete it or move it away, and repeat the command."
            )
        # A map that has joined since may serve these hours too, if only the closing midnight.
        if receipt.job["inventory"] != self.receipts.job["inventory"]:
            times = np.array([hour.time for hour in output.hours])
            if not describe_maps(self._inputs, times) <= set(receipt.job["inventory"]):
                return False
        return is_intact and receipt.extent == _extent(self.writer, output)

    def outputs_to_write(self) -> list[Output]:
        """Of this process's share. With `--levels auto`, all of them have a say in the layers."""
        outputs = self.writer.outputs
        if self.options.levels == "auto":
            return list(outputs)
        return [outputs[task] for task in self._tasks_left()]

    def _tasks_left(self) -> list[int]:
        return [task for task in self.share if not self._is_done(self.writer.outputs[task])]

    def claim(self) -> None:
        """Mark the files that are to be replaced, so that a resumed export does not keep them."""
        if self.options.overwrite:
            for path in self._found.keys() & {self._paths[task] for task in self.share}:
                self.receipts.write(path, None)

    def write(self, progress: Progress | None = None) -> Result:
        writer = self.writer
        if self.options.levels == "auto" and writer.plumes and writer.layers:
            hours = dict.fromkeys(hour for output in writer.outputs for hour in output.hours)
            writer.layers.trim(writer.plumes, hours)
        notes = self._check_notes()
        tasks = self._tasks_left()
        own = [self._paths[task] for task in self.share]
        with self.files:
            self.files.make_folder(self._paths[0])
            self.claim()
            clear_drafts(own)
            try:
                self._run(tasks, progress)
            except BaseException as error:
                if len(self._paths) > 1:
                    error.add_note(RESUME_HINT)
                raise
            finally:
                clear_drafts(own)  # those of lost workers
            for path, content in notes.items():
                save(path, content)
            return self._finish(own, list(notes))

    def _run(self, tasks: Sequence[int], progress: Progress | None) -> None:
        if not tasks:
            return
        done = itertools.count()

        def on_done(raised: list[str]) -> None:
            for message in raised:
                warn(message)
            if progress:
                progress(next(done), len(tasks))

        records = sum(len(self.writer.outputs[task].hours) for task in tasks)
        size = records * (4 * self.writer.record_size + _BYTES_FOR_A_RECORD)
        load = Load(len(tasks), self.options.memory, size, suits_threads=False)
        # Cores that have no file of their own share the records of another's.
        threads = load.cores(self.options) // load.local_workers(self.options)
        work = _FileWork(self.writer, self.receipts, 1 if uses_dask(self.options) else threads)
        work.start()
        on_done([])
        with collect_warnings() as warnings:
            run_tasks(self.options, work, tasks, load, warnings, on_done)

    def _finish(self, own: list[Path], notes: list[Path]) -> Result:
        found = self.receipts.read(self._paths)
        done = {path: each for path, each in found.items() if each and each.checksum is not None}
        current = [p for p, each in done.items() if self._append or each.job == self.receipts.job]
        missing = len(self._paths) - len(current)
        if not missing:
            self.receipts.gather(done, may_grow=self._may_grow)
            if not self.options.part:
                clear_drafts([self.receipts.record, self.receipts.table, *notes])
        balances = [Balance.from_json(saved) for path in own if (saved := done[path].balance)]
        return Result(
            Balance.total(balances) if balances else None,
            self.writer.instructions(),
            own + notes,
            self.receipts.table if balances and not missing else None,
            missing,
        )
