"""The layout of `--help`: the description, examples, and then the flags in titled groups."""

from collections.abc import Mapping
from typing import Any

import click

from grasta_video.cli.config import CONFIG_OPTION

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


class Command(click.Command):
    """A command whose help has examples, and lists its `common` flags before the `GROUPS`.

    `common` is the flags' long names, without dashes. `examples` maps a description to the
    arguments that follow the command's name.
    """

    def __init__(self, *arguments: Any, common: str, examples: Mapping[str, str], **named: Any):
        super().__init__(*arguments, **named)
        self.common, self.examples = common, examples
        self.params.append(CONFIG_OPTION)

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
