"""A command that is made of tables of flags, and the layout of its `--help`."""

from collections.abc import Callable
from dataclasses import fields
from pathlib import Path
from typing import Any

import click

from grasta_video.cli.config import load_config
from grasta_video.live.options import LiveOptions
from grasta_video.outputs.options import OutputOptions
from grasta_video.separation.settings import MODES, PRESETS, STEP_RULES, TRAIN_FROM, Settings
from grasta_video.support.ranges import RANGES

PATH = click.Path(path_type=Path, readable=False)  # the library says what is wrong with a path
_TYPES = {
    **dict.fromkeys(("output", "model", "background", "groundtruth"), PATH),
    "mode": click.Choice(MODES),
    "preset": click.Choice(tuple(PRESETS)),
    "step_rule": click.Choice(STEP_RULES),
    "train_from": click.Choice(TRAIN_FROM),
    "rtsp_transport": click.Choice(("tcp", "udp")),
    "header_time": click.Choice(("utc", "local")),
}
# The default of each flag that has a dataclass. Those of `live` include all `OutputOptions`.
_FIELDS = {one.name: one.default for one in (*fields(Settings), *fields(LiveOptions))}
_FIELDS["save"] = ",".join(OutputOptions.save)

# Every flag that is shown has its place here, and is listed in this order.
GROUPS = {
    "Camera": "name window duration width height timeout rtsp-transport",
    "Virtual camera": "step period zoom roll smooth size",
    "Recording, alarms and the web page": "record segment keep json on-event web web-token",
    "Many files": "jobs scheduler groundtruth paper-table skip join",
    "Input": "start end fps header-time scale grey",
    "Output": "output save overwrite codec copy padding",
    "What is marked": "threshold hold roi ignore cleanup mode",
    "What makes an event": (
        "min-score min-area min-travel min-duration merge-gap label label-model"
    ),
    "Counting and measuring": "line animals zone pixels-per-cm",
    "Training": "model background train-frames train-from",
    "The algorithm (rarely needed)": (
        "preset step-rule rank sampling track-sampling train-sampling train-cycles iterations seed"
    ),
    "General": "config quiet help",
}
_CONFIG = click.Option(  # which every command has
    ["--config"],
    type=PATH,
    metavar="FILE.toml",
    is_eager=True,
    callback=load_config,
    help="Read flags from this file, such as threshold = 25. Typed flags override it.",
)


def command(
    flags: dict[str, str], common: str, examples: dict[str, str], **defaults: object
) -> Callable[[Any], click.Command]:
    """A decorator that makes a command with a table's flags, and any `defaults` of its own.

    Its help starts with the `examples`, which map a description to the arguments after its name,
    and the `common` flags, which are given by their long names.
    """
    params = [_CONFIG, *(_option(usage, text, defaults) for usage, text in flags.items())]
    return click.command(cls=_GroupedHelp, params=params, common=common, examples=examples)


class _GroupedHelp(click.Command):
    def __init__(self, common: str, examples: dict[str, str], **named: Any):
        super().__init__(**named)
        self.common, self.examples = common, examples

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        with formatter.section("Examples"):
            for purpose, arguments in self.examples.items():
                # Not wrapped, so that each can be copied as one line.
                line = f"grasta-video {self.name} {arguments}".strip()
                formatter.write(f"  # {purpose}\n  {line}\n")
        rows = {
            max(flag.opts, key=len).removeprefix("--"): row
            for flag in self.get_params(ctx)
            if isinstance(flag, click.Option) and (row := flag.get_help_record(ctx))
        }
        for title, names in {"Common options": self.common, **GROUPS}.items():
            if group := [rows.pop(name) for name in names.split() if name in rows]:
                with formatter.section(title):
                    formatter.write_dl(group, col_max=24)


def _option(usage: str, text: str, defaults: dict[str, object]) -> click.Option:
    """Its type follows from its name, and the default that it shows from the field of that name."""
    words = usage.split()
    metavar = None if words[-1].startswith("-") else words.pop()
    option = click.Option(words)
    name, flag = str(option.name), max(option.opts, key=len)
    allowed, shown = RANGES.get(name), defaults.get(name, _FIELDS.get(name))
    if isinstance(shown, str | int | float) and not isinstance(shown, bool):
        text += f"  [default: {str(shown).removesuffix('.0')}]"
    details: dict[str, Any] = {"type": _TYPES.get(name), "multiple": shown == ()}
    if allowed:
        details["type"] = int if allowed.whole else float
        if name not in _FIELDS:  # whose dataclasses check them
            details["callback"] = lambda _, __, n: None if n is None else allowed.checked(flag, n)
    elif not metavar and name not in _TYPES:
        details["is_flag"] = True
    return click.Option(words, metavar=metavar, help=text, default=defaults.get(name), **details)
