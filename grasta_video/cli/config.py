"""`--config`: a TOML file that supplies the defaults of a command's flags."""

import difflib
import logging
import os
from pathlib import Path
from typing import Any

import click
from click.core import ParameterSource

from grasta_video.errors import SettingsError
from grasta_video.support.settings_file import CAMERAS, read_settings

_Keyed = dict[str, Any]

_PATH_KEY = "grasta_video.config"
_CAMERAS_KEY = "grasta_video.cameras"
_OF_THE_WHOLE_SCAN = ("paths", "output", "save", "overwrite", "jobs", "scheduler", "quiet")


def config_path(ctx: click.Context) -> Path | None:
    """The file that `--config` named."""
    return ctx.meta.get(_PATH_KEY)


def settings_for(ctx: click.Context, path: Path) -> _Keyed:
    """A file's values for this command, by parameter name.

    One file may serve several commands, so other commands' keys are logged and ignored.
    """
    entries = read_settings(path)
    ctx.meta[_CAMERAS_KEY] = entries.pop(CAMERAS, {})
    needless = ctx.meta[_CAMERAS_KEY] and ctx.command.name != "scan"
    return _values(ctx, path, entries, [f"[{CAMERAS}]"] if needless else [])


def camera_flags(ctx: click.Context, flags: _Keyed) -> dict[str, tuple[str, _Keyed]]:
    """Each [cameras.NAME]: its place for messages, and `flags` with its keys unless typed."""
    cameras = {}
    for name, entries in ctx.meta.get(_CAMERAS_KEY, {}).items():
        place = f"{config_path(ctx)}: [{CAMERAS}.{name}]"
        values, own = _values(ctx, place, entries, []), dict(flags)
        for parameter in (one for one in ctx.command.params if one.name in values):
            if (key := str(parameter.name)) in _OF_THE_WHOLE_SCAN:
                raise SettingsError(f"{place}: {key} is for the whole scan; move it to the top")
            if ctx.get_parameter_source(key) is not ParameterSource.COMMANDLINE:
                own[key] = parameter.type_cast_value(ctx, values[key])
        cameras[name] = place, own
    return cameras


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
            values[str(parameter.name)] = typed = _as_typed(parameter, key, value)
            parameter.type_cast_value(ctx, typed)
        except click.BadParameter as error:
            raise SettingsError(f"{path}: {key}: {error.message}") from error
    if unused:
        message = f"{path}: {ctx.command.name} has no use for {', '.join(unused)}."
        logging.getLogger("grasta_video").info(message)
    return values


def _load(ctx: click.Context, _: click.Parameter, path: Path | None) -> None:
    if path is None:
        return
    ctx.meta[_PATH_KEY] = path
    # The file may be missing for `live`, whose web page can create it. `live` checks that itself.
    if "web" not in _keys(ctx.command) or path.exists():
        ctx.default_map = settings_for(ctx, path)


CONFIG_OPTION = click.Option(  # which every command has
    ["--config"],
    type=click.Path(path_type=Path, readable=False),
    metavar="FILE.toml",
    is_eager=True,
    expose_value=False,
    callback=_load,
    help="Read flags from this file, such as threshold = 25. Typed flags override it.",
)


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
    root = ctx.find_root()
    assert isinstance(root.command, click.Group)
    commands = (root.command.get_command(root, name) for name in root.command.list_commands(root))
    known = {name for command in commands if command for name in _keys(command)}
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
