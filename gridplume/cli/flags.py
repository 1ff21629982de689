"""The flags that `run`, `export`, `emit` and `check` share. Each is named as its config key."""

from collections.abc import Callable, Mapping
from inspect import Parameter, Signature
from pathlib import Path
from typing import Annotated, Any

import typer

from gridplume.cli.frame import refuse_stray_word
from gridplume.export.targets import TARGETS, described
from gridplume.startup import import_quickly

# Flags that stand for a key inside a section. The others are top-level keys.
_SECTIONS = {
    "met": ("window", "interpolate"),
    "sources": ("missing", "id_columns", "hourly", "time_zone"),
    "store": ("zarr_format", "keep_bits"),
}


def option(kind: Any, metavar: str | None, text: str, *names: str) -> Any:
    return Annotated[
        kind | None, typer.Option(*names, metavar=metavar, help=text, show_default=False)
    ]


def _switch(name: str, text: str) -> Any:
    return option(bool, None, text, name)


CONFIG = {
    "config": Annotated[Path | None, typer.Argument(help="A TOML config. Flags override it.")]
}
RUN_OUT = {"out": option(str, "STORE", "A folder or an s3:// URL.")}
EMIT_OUT = {"out": option(str, "FOLDER", "For the model's files. The stores go in its plumes/.")}
RUN = {
    "met": option(list[str], "PATH ...", "Weather: files, folders, globs or URLs."),
    "sources": option(list[str], "FILE ...", "The stacks."),
    "mode": option(str, "grid|points", "Default: points if the sources have coordinates."),
    "scheme": option(list[str], "NAME,...", "See `gridplume schemes`. Default: turner."),
    "fire_scheme": option(str, "NAME,...", "The scheme for fires. Of two, the first that can."),
    "variables": option(str, "a,b|all", "What to store."),
    "layers": option(str, "met|20,92,...", "Store fractions in these layers (tops in m)."),
    "start": option(str, "TIME", "First time, UTC, as in 2024-06-01T12:00."),
    "end": option(str, "TIME", "Last time, UTC, inclusive."),
    "window": option(str, "W,S,E,N", "Use only the met in this box (degrees)."),
    "interpolate": _switch("--interpolate/--no-interpolate", "Interpolate the met to whole hours."),
    "missing": option(str, "POLICY", "For stacks with gaps: refuse, drop, release or fill."),
    "id_columns": option(str, "a,b", "The columns that together name a source."),
    "hourly": option(list[Path], "FILE ...", "Hourly stack values or emissions."),
    "time_zone": option(str, "ZONE", "The clock of the hourly files."),
    "zarr_format": option(int, "2|3", "2 suits older readers. Default: 3."),
    "keep_bits": option(int, "N", "Round floats to N of 23 mantissa bits."),
    "append": _switch("--append", "Add later times to a complete store."),
    "create": _switch("--create", "Only prepare the store, for --part to fill."),
}
OUTPUT = {
    "to": option(str, "TARGET", f"One of {', '.join(TARGETS)}."),
    "inventory": option(list[str], "FILE ...", "Gridded inventories, as they are published."),
    "levels": option(str, "N|auto", "Use only the lowest N layers, or those that plumes reach."),
    "step": option(str, "15min", described("step", "write records more often than hourly.")),
    "like": option(str, "FILE", described("like", "the grid of GRIDDESC:NAME, or a model's file.")),
    "grid_name": option(
        str, "NAME", described("grid_name", "the grid's name, as in the GRIDDESC.")
    ),
    "add_to": option(list[str], "PATH ...", described("add_to", "write the sum with these files.")),
    "resolution": option(
        float, "DEGREES", described("resolution", "cell size for projected met. Default: 0.1.")
    ),
    "geos_levels": option(int, "47|72", described("geos_levels", "levels. Default: 72.")),
    "mean": option(str, "period|month|day", described("mean", "write means.")),
    "layer_fractions": _switch(
        "--layer-fractions", described("layer_fractions", "also write each source's fractions.")
    ),
    "solar_time": _switch("--solar-time", described("solar_time", "group by local solar hour.")),
    "no_emissions": _switch(
        "--no-emissions", described("emissions", "write only the store's variables.")
    ),
    "compress": _switch("--compress", "Write NetCDF-4, for a model that was built with it."),
}
TASKS = {
    "workers": option(int, "N", "Worker processes; any that die are replaced. Default: all cores."),
    "scheduler": option(str, "ADDRESS", "Use a running dask scheduler."),
    "memory": option(str, "SIZE", "Memory for each worker. Default: 2GB."),
    "overwrite": _switch("--overwrite", "Replace the output."),
    "resume": _switch("--resume", "Do only what the output lacks."),
    "part": option(str, "I/N", "Do share I of N, counting from 1."),
    "assignments": option(list[str], "KEY=VALUE", "Any config key, as in cluster.jobs=8.", "--set"),
}


def takes(*groups: Mapping[str, Any]) -> Callable[[Callable[..., None]], Callable[..., None]]:
    """Give a command these arguments, all of which but a `store` are None unless they are given."""

    def decorate(command: Any) -> Callable[..., None]:
        command.__annotations__ = {name: kind for group in groups for name, kind in group.items()}
        command.__signature__ = Signature(
            [
                Parameter(
                    name,
                    Parameter.KEYWORD_ONLY,
                    annotation=kind,
                    default=Parameter.empty if name == "store" else None,
                )
                for name, kind in command.__annotations__.items()
            ]
        )
        return command

    return decorate


def as_keys(flags: Mapping[str, Any]) -> dict[str, Any]:
    """The flags that were given, as a config's keys."""
    given = {name: value for name, value in flags.items() if value not in (None, [])}
    if given.pop("no_emissions", False):
        given["emissions"] = False
    if len(given.get("sources", ())) == 1:
        given["sources"] = given["sources"][0]
    return given


def layers_of(flags: Mapping[str, Any], module: str) -> list[Any]:
    """The config file, and what is laid over it. `module` is what the command is to import."""
    given = as_keys(flags)
    refuse_stray_word(config := given.pop("config", None))
    import_quickly(module)
    from gridplume.config.toml import parse_assignments

    assignments = parse_assignments(given.pop("assignments", []))
    if "scheme" in given:
        given["scheme"] = ",".join(given["scheme"])
    sections = {
        section: {key: given.pop(key) for key in keys if key in given}
        for section, keys in _SECTIONS.items()
    }
    return [config, *assignments, given, sections]
