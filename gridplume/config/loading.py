"""Lay flags over a config file. Each layer's relative paths start from its own folder."""

import glob
import os
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, TypeVar, get_args, get_origin

import pandas as pd
import xarray as xr

from gridplume.config.options import Config, InMemory
from gridplume.config.toml import read_toml
from gridplume.errors import InputError
from gridplume.met.options import refuse_several_datasets
from gridplume.options import Options

ConfigSource = str | os.PathLike[str] | Mapping[str, Any] | None
Model = TypeVar("Model", bound=Options)

# Sections that may be written as their paths alone, and the key that those go to.
_SHORTHANDS = {"met": "paths", "sources": "path"}
# Keys that may stand at the top, and the sections that they belong to.
_LIFTED = {"start": "met", "end": "met", "smoke": "sources"}
_IN_MEMORY = {"met": (xr.Dataset,), "sources": (xr.Dataset, pd.DataFrame)}


def load_config(source: ConfigSource = None, *overrides: Mapping[str, Any]) -> Config:
    """Read and check the config of a run.

    Parameters
    ----------
    source
        A TOML file, or a mapping like one.
    *overrides
        Mappings laid over it, key by key. The last wins, and None means "not given".

    Returns
    -------
    The settings, with every path made absolute.

    Examples
    --------
    >>> config = load_config({"met": "wrfout_*", "sources": "stacks.csv"}, {"scheme": "cmaq"})
    >>> config.scheme, config.sources.path.name
    (['cmaq'], 'stacks.csv')
    """
    return load(Config, source, *overrides)


def load(
    model: type[Model],
    source: ConfigSource,
    *overrides: Mapping[str, Any],
    defaults: Mapping[str, Any] | None = None,
) -> Model:
    """As `load_config`, for any command's settings. `defaults` fill keys that `source` lacks."""
    if source is None or isinstance(source, Mapping):
        origin, settings = "settings", _normalise(source or {}, model, Path.cwd())
    else:
        folder = Path(source).expanduser().absolute().parent
        origin, settings = str(source), _normalise(read_toml(source), model, folder)
    settings = {**(defaults or {}), **settings}
    for override in overrides:
        layer = _normalise(override, model, Path.cwd())
        for first, second in getattr(model, "EXCLUSIVE", ()):
            for chosen, cancelled in ((first, second), (second, first)):
                if layer.get(chosen):
                    settings.pop(cancelled, None)
        settings = merge_settings(settings, layer)
    _refuse_misplaced_keys(settings, model, origin)
    if not issubclass(model, Config):
        return model.parse(settings, origin)
    data = {
        name: settings[name].pop(key)
        for name, key in _SHORTHANDS.items()
        if isinstance(settings.get(name, {}).get(key), _IN_MEMORY[name])
    }
    if not _has_unknown_keys(settings, model):
        _require_inputs(settings, [name for name in model.needs(settings) if name not in data])
    sections = {name: settings.get(name, {}) for name in _SHORTHANDS}
    return model.parse(settings | sections, origin).with_data(InMemory(**data))


def _require_inputs(settings: Mapping[str, Any], names: list[str]) -> None:
    if absent := [n for n in names if _is_blank(settings.get(n, {}).get(_SHORTHANDS[n]))]:
        raise InputError(
            "\n".join(
                f'No {name} given. Use --{name} PATH, or {name} = "PATH" in a config file.'
                for name in absent
            )
        )


def _is_blank(paths: Any) -> bool:
    """As an unset shell variable leaves it. An empty path would mean the current folder."""
    return not paths or (isinstance(paths, list) and "" in paths)


def _refuse_misplaced_keys(settings: Mapping[str, Any], model: type[Options], origin: str) -> None:
    """The commonest slip in TOML: a key written below a [section] belongs to that section."""
    top = model.model_fields.keys()
    for name, section in _sections(model).items():
        for key in section.model_fields.keys() & settings.keys() - top:
            raise InputError(f"{origin}: '{key}' belongs under [{name}], as {name}.{key}.")
        if isinstance(table := settings.get(name), Mapping):
            for key in top & table.keys() - section.model_fields.keys():
                raise InputError(
                    f"{origin}: '{key}' belongs at the top, above [{name}] and every other section."
                )


def _has_unknown_keys(settings: Mapping[str, Any], model: type[Options]) -> bool:
    """A misspelt key explains an absent one, so it is the better thing to report."""
    return bool(settings.keys() - model.model_fields.keys()) or any(
        settings.get(name, {}).keys() - _sections(model)[name].model_fields.keys()
        for name in _SHORTHANDS
    )


def _normalise(layer: Mapping[str, Any], model: type[Options], folder: Path) -> dict[str, Any]:
    """Spell out the shorthands, and make paths absolute."""
    settings = {key: value for key, value in layer.items() if value is not None}
    for name, value in settings.items():
        if isinstance(value, Options):
            settings[name] = value.model_dump(exclude_unset=True)
    if issubclass(model, Config):
        _spell_out(settings)
    if "out" in settings:
        settings["out"] = absolute_path(settings["out"], folder)
    return _resolve_paths(settings, model, folder)


def _spell_out(settings: dict[str, Any]) -> None:
    refuse_several_datasets(settings.get("met"))
    for name, key in _SHORTHANDS.items():
        if name in settings and not isinstance(given := settings[name], dict):
            if not isinstance(given, (str, os.PathLike, list, tuple, *_IN_MEMORY[name])):
                kinds = " or a ".join(kind.__name__ for kind in _IN_MEMORY[name])
                raise InputError(f"'{name}' takes a path or a {kinds}, not {type(given).__name__}.")
            settings[name] = {key: given}
    for key, name in _LIFTED.items():
        if key in settings:
            if key in settings.get(name, {}):
                raise InputError(f"'{key}' is given both at the top and under [{name}]. Drop one.")
            settings[name] = settings.get(name, {}) | {key: settings.pop(key)}


def _resolve_paths(value: Any, annotation: Any, folder: Path) -> Any:
    """Follow the settings' types down to the paths."""
    kinds = list(_types(annotation))
    if not isinstance(value, Mapping) or isinstance(value, xr.Dataset):
        return absolute_path(value, folder) if Path in kinds else value
    inner: dict[str, Any] = {}
    for kind in kinds:
        if get_origin(kind) is dict:
            inner = dict.fromkeys(value, get_args(kind)[1])
        elif _is_section(kind):
            inner = {key: field.annotation for key, field in kind.model_fields.items()}
    table = {key: _resolve_paths(each, inner.get(key), folder) for key, each in value.items()}
    return Whole(table) if isinstance(value, Whole) else table


def holds_paths(model: type[Options], key: str) -> bool:
    return Path in _types(model.model_fields[key].annotation)


def _sections(model: type[Options]) -> dict[str, type[Options]]:
    fields = model.model_fields.items()
    return {key: kind for key, f in fields for kind in _types(f.annotation) if _is_section(kind)}


def _is_section(kind: Any) -> bool:
    return not get_origin(kind) and isinstance(kind, type) and issubclass(kind, Options)


def _types(annotation: Any) -> Iterator[Any]:
    """The members of unions and lists. A dict stays whole."""
    if get_origin(annotation) is dict or not get_args(annotation):
        yield annotation
    else:
        for inner in get_args(annotation):
            yield from _types(inner)


def absolute_path(value: Any, folder: Path) -> Any:
    """Start relative paths from `folder`. URLs, and what is no path at all, pass through."""
    if isinstance(value, list | tuple):
        return [absolute_path(each, folder) for each in value]
    if not isinstance(value, str | os.PathLike) or not str(value).strip() or "://" in str(value):
        return value
    path = Path(os.path.expanduser(value))  # noqa: PTH111 (Path's raises for an unknown user)
    if glob.has_magic(str(path)) and not (folder / path).exists():
        folder = Path(glob.escape(str(folder)))
    # Behind a symbolic link, ".." does not lead to the folder that the text suggests.
    return os.path.realpath(folder / path) if ".." in path.parts else str(folder / path)


class Whole(dict[str, Any]):
    """A table that takes the place of the one below it, where others are merged key by key."""


def merge_settings(lower: Mapping[str, Any], upper: Mapping[str, Any]) -> dict[str, Any]:
    merged = dict(lower)
    for key, value in upper.items():
        if isinstance(value, dict) and isinstance(lower.get(key), dict):
            value = value if isinstance(value, Whole) else merge_settings(lower[key], value)
        merged[key] = value
    return merged
