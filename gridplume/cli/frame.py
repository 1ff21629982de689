"""What all commands share: plain messages, exit statuses and the progress bar."""

import logging
import os
import re
import sys
import time
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NoReturn

import typer
from typer.core import TyperCommand

from gridplume.errors import GridplumeWarning, InputError, without_secrets

_CONTROL = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f\ud800-\udfff]")
_LOG_SECONDS = 30
_TABLES = (".csv", ".tsv", ".xlsx", ".parquet")
_TAKE_NUMBERS = ("--window", "--layers", "--at", "--distance")
_NUMBERS = re.compile(r"(?=.*[\d,])[-+.,\deE]+")


def say(text: object, *, err: bool = False) -> None:
    """Print text as it is, but for control characters, which would steer the terminal."""
    plain = _CONTROL.sub(lambda match: ascii(match[0])[1:-1], str(text))
    encoding = getattr(sys.stderr if err else sys.stdout, "encoding", None) or "utf-8"
    typer.echo(plain.encode(encoding, "backslashreplace").decode(encoding), err=err)


class Command(TyperCommand):
    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        for param in self.params:
            if param.multiple and (param.metavar or "").endswith(" ..."):
                args = _repeat(param.opts[0], args)
            elif param.opts[0] in _TAKE_NUMBERS:
                args = _join_numbers(param.opts[0], args)
        try:
            return super().parse_args(ctx, args)
        except Exception as error:  # typer's own, which quote the words that it cannot place.
            if message := getattr(error, "message", None):
                error.message = without_secrets(message)  # type: ignore[attr-defined]
            raise

    def invoke(self, ctx: Any) -> Any:
        try:
            with _plain_notices():
                return super().invoke(ctx)
        except BrokenPipeError:
            raise
        except InputError as error:
            _stop(error, f"Error: {error}", 2)
        except OSError as error:
            _stop(error, f"Error: {error}", 1)
        except MemoryError as error:
            _stop(error, f"Error: out of memory. {error}", 1)
        except KeyboardInterrupt as error:
            _stop(error, "Interrupted.", 1)


def _repeat(flag: str, args: list[str]) -> list[str]:
    """Read `--met a b`, which is what the shell makes of a glob, as `--met a --met b`."""
    spelled: list[str] = []
    for arg in args:
        follows = spelled[-2:-1] == [flag] or "".join(spelled[-1:]).startswith(f"{flag}=")
        if follows and not arg.startswith("-") and not arg.lower().endswith(".toml"):
            spelled.append(flag)
        spelled.append(arg)
    return spelled


def _join_numbers(flag: str, args: list[str]) -> list[str]:
    """Read `--window -98 39 -96 41`, with or without commas, as one value."""
    joined: list[str] = []
    for arg in args:
        follows = joined[-2:-1] == [flag] or "".join(joined[-1:]).startswith(f"{flag}=")
        if follows and _NUMBERS.fullmatch(arg):
            joined[-1] = f"{joined[-1].rstrip(',')},{arg.strip(',')}"
        else:
            joined.append(arg)
    return joined


def refuse_stray_word(config: Path | None) -> None:
    """A word that lost its flag, or was split off at a blank, lands in the config's place."""
    if config is None or config.suffix.lower() == ".toml":
        return
    path = Path(os.path.expanduser(config))  # noqa: PTH111 (Path's raises for an unknown user)
    if not path.exists() or path.is_dir() or path.suffix.lower() in _TABLES:
        raise InputError(
            f"'{config}' belongs to no flag, and is not a TOML config. Put --met before weather "
            "and --sources before stacks. Join a list with commas, and a date to its time with T."
        )


def _stop(error: BaseException, message: str, status: int) -> NoReturn:
    say("\n".join([message, *getattr(error, "__notes__", [])]), err=True)
    raise typer.Exit(status) from None


class _LogLines(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        say(record.getMessage(), err=True)


@contextmanager
def _plain_notices() -> Iterator[None]:
    shown: set[str] = set()
    logger, handler = logging.getLogger("gridplume"), _LogLines()
    level = logger.level
    with warnings.catch_warnings():
        warnings.simplefilter("always", GridplumeWarning)
        usual = warnings.showwarning

        def show(message: Any, category: type[Warning], *rest: Any, **named: Any) -> None:
            if not issubclass(category, GridplumeWarning):
                usual(message, category, *rest, **named)
            elif str(message) not in shown:
                shown.add(str(message))
                say(f"Warning: {message}", err=True)

        warnings.showwarning = show
        logger.addHandler(handler)
        logger.setLevel(logging.INFO)
        try:
            yield
        finally:
            logger.removeHandler(handler)
            logger.setLevel(level)


@contextmanager
def progress_bar(label: str = "Blocks") -> Iterator[Callable[[int, int], None]]:
    """Yields a function of (done, total). A log file gets a line now and then, not a bar."""
    if not sys.stderr.isatty():
        yield _progress_lines(label)
        return
    from rich import progress
    from rich.console import Console

    bar = progress.Progress(
        label,
        progress.BarColumn(),
        progress.MofNCompleteColumn(),
        progress.TimeRemainingColumn(),
        console=Console(stderr=True, markup=False, highlight=False, emoji=False),
        transient=True,
        # It would start a thread, and workers cannot be forked beside one.
        auto_refresh=False,
    )
    task = bar.add_task(label)

    def update(done: int, total: int) -> None:
        bar.update(task, completed=done, total=total, refresh=True)
        bar.start()

    try:
        yield update
    finally:
        bar.stop()


def _progress_lines(label: str) -> Callable[[int, int], None]:
    last = time.monotonic()

    def update(done: int, total: int) -> None:
        nonlocal last
        if time.monotonic() - last > _LOG_SECONDS:
            last = time.monotonic()
            say(f"{label}: {done:,} of {total:,}", err=True)

    return update
