"""`--config`: a TOML file that supplies the defaults of a command's flags."""

import difflib
import os
from pathlib import Path
from typing import Any

import click

from grasta_video.errors import SettingsError
from grasta_video.support.log import log
from grasta_video.support.settings_file import CAMERAS, read_settings

_Keyed = dict[str, Any]

_OF_THE_WHOLE_SCAN = ("paths", "output", "save", "overwrite", "jobs", "scheduler", "quiet")


def settings_for(ctx: click.Context, path: Path) -> _Keyed:
    """A file's values for this command, by parameter name. Its cameras go to `ctx.meta`.

    One file may serve several commands, so other commands' keys are logged and ignored.
    """
    entries = read_settings(path)
    ctx.meta[CAMERAS] = entries.pop(CAMERAS, {})
    needless = ctx.meta[CAMERAS] and ctx.command.name != "scan"
    return _values(ctx, path, entries, [f"[{CAMERAS}]"] if needless else [])


def camera_flags(ctx: click.Context, name: str, place: str) -> _Keyed:
    """The values of [cameras.NAME], but for the flags that were typed. `place` is for messages."""
    values = _values(ctx, place, ctx.meta[CAMERAS][name], [])
    if others := [key for key in values if key in _OF_THE_WHOLE_SCAN]:
        raise SettingsError(f"{place}: {others[0]} is for the whole scan; move it to the top")
    return {key: value for key, value in values.items() if not was_typed(ctx, key)}


def was_typed(ctx: click.Context, name: str) -> bool:
    """Whether a parameter was given on the command line."""
    return ctx.get_parameter_source(name) is click.core.ParameterSource.COMMANDLINE


def _values(ctx: click.Context, path: Path | str, entries: _Keyed, unused: list[str]) -> _Keyed:
    ours, values = _keys(ctx.command), {}
    for key, value in entries.items():
        if key not in ours:
            _refuse_unless_known(ctx, path, key, value)
            unused.append(key)
            continue
        parameter = ours[key]
        if parameter.name in values:
            raise SettingsError(f"{path}: {key} is set twice, under two names")
        try:
            typed = _as_typed(parameter, key, value)
            values[str(parameter.name)] = parameter.type_cast_value(ctx, typed)
        except click.BadParameter as error:
            raise SettingsError(f"{path}: {key}: {error.message}") from error
    if unused:
        log.info(f"{path}: {ctx.command.name} has no use for {', '.join(unused)}.")
    return values


def load_config(ctx: click.Context, _: click.Parameter, path: Path | None) -> Path | None:
    """The callback of `--config`, which comes before the other flags are read."""
    # The file may be missing for `live`, whose web page can create it. `live` checks that itself.
    if path is not None and (ctx.command.name != "live" or path.exists()):
        ctx.default_map = settings_for(ctx, path)
    return path


def _keys(command: click.Command) -> dict[str, click.Parameter]:
    """The keys that a file may set: long flags without their dashes, and the arguments' names."""
    names = (
        (flag.removeprefix("--"), parameter)
        for parameter in command.params
        for flag in (*parameter.opts, *parameter.secondary_opts)
    )
    return {key: one for key, one in names if not key.startswith("-") and key != "config"}


def _refuse_unless_known(ctx: click.Context, path: Path | str, key: str, value: Any) -> None:
    if isinstance(value, dict):
        raise SettingsError(f"{path}: takes no sections but [{CAMERAS}.NAME]; remove [{key}]")
    group: Any = ctx.find_root().command
    commands = (group.get_command(ctx, name) for name in group.list_commands(ctx))
    known = {name for command in commands for name in _keys(command)}
    if key not in known:
        nearest = difflib.get_close_matches(key.lower().lstrip("-"), sorted(known), 1, 0.5)
        advice = f"did you mean {nearest[0]}?" if nearest else "the keys are the flags' names"
        raise SettingsError(f"{path}: unknown key {key}; {advice}")


def _as_typed(parameter: click.Parameter, key: str, value: Any) -> Any:
    """A TOML value as it would be typed on the command line, so that it gets the same checks."""
    if isinstance(parameter, click.Option) and parameter.is_flag:
        if not isinstance(value, bool):
            raise click.BadParameter("must be true or false, without quotes")
        return value != (f"--{key}" in parameter.secondary_opts)
    items = value if isinstance(value, list) else [value]
    if parameter.multiple or parameter.nargs == -1:
        one_region = items and all(
            isinstance(item, int | float) or _is_corner(item) for item in items
        )
        return [_text(items)] if one_region else list(map(_text, items))
    if isinstance(value, list) and parameter.metavar != "LIST":
        raise click.BadParameter("takes one value, not a list")
    return _text(value) if items else "none"


def _is_corner(item: Any) -> bool:
    return isinstance(item, list) and len(item) == 2


def _text(value: Any) -> str:
    if isinstance(value, bool | dict):
        raise click.BadParameter("must be a number, or text in quotes")
    if isinstance(value, list):
        return ",".join(map(_text, value))
    try:
        os.fsencode(text := str(value))
    except UnicodeEncodeError:  # the locale lacks a letter: take the bytes that a terminal sends
        return os.fsdecode(value.encode())
    except ValueError:  # Python's limit on the digits of an int
        raise click.BadParameter("has thousands of digits") from None
    return text
