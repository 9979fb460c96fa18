"""`grasta-video batch`."""

from pathlib import Path
from typing import Any

import click

from grasta_video.cli import options
from grasta_video.cli.command import PATH, command

_FLAGS = {
    "--groundtruth DIR": "Where the labels are, if they are not beside the frames.",
    "--paper-table": "Run the paper's video table on any of Li04's Hall, ShoppingMall and Lobby.",
    **options.outputs("<PATH's name>_grasta, or batch_grasta for several"),
}


@command(
    _FLAGS | options.JOBS | options.MEASURING | options.START | options.FOOTAGE,
    common="output save jobs overwrite",
    examples={
        "Score a labelled data set, and keep only the summary": "dataset/ -o scores --save none",
        "Write the masks of every video, two at a time": "footage/ --save masks --jobs 2",
        "Make the paper's video table": "Li04/ --paper-table --grey",
    },
)
@click.argument("paths", metavar="PATH...", nargs=-1, required=True, type=PATH)
def batch(paths: tuple[Path, ...], output: Path | None, paper_table: bool, **flags: Any) -> None:
    """Process every video and image sequence under the PATHs.

    Each is processed as by `run`, into folders that mirror the input, and is scored if it has
    labels. A second run skips what is finished, unless its input or settings have changed.
    """
    if paper_table and (flags["preset"] or flags["model"] or flags["background"]):
        raise click.UsageError(
            "--paper-table trains with its own presets: drop --preset, --model, --background"
        )

    from grasta_video.batch import columns
    from grasta_video.batch.discovery import SUMMARY_FILES, discover
    from grasta_video.batch.job import DONE
    from grasta_video.batch.runner import plan, plan_paper_table, run_jobs
    from grasta_video.jobs.executors import Workers
    from grasta_video.outputs import runner

    workers, settings = options.options_from(Workers, flags), options.settings_from(flags)
    run_options = options.options_from(runner.RunOptions, flags)
    output = output or runner.default_output(paths[0] if len(paths) == 1 else Path("batch"))
    runner.check_labeller(run_options)
    clips = discover(paths, flags["groundtruth"])
    if paper_table:
        jobs = plan_paper_table(
            clips, output, lambda name: options.settings_from(flags | {"preset": name}), run_options
        )
    else:
        jobs = plan(clips, output, settings, run_options)
    rows, skipped = run_jobs(jobs, workers)
    if not run_options.quiet:
        click.echo(columns.terminal_table(rows))
        earlier = f"; skipped {skipped} done earlier" if skipped else ""
        click.echo(f"{columns.tally(rows)}{earlier}.", err=True)
        click.echo(f"Wrote {', '.join(SUMMARY_FILES)} to {output}", err=True)
    if unfinished := [row.name for row in rows if row.status != DONE]:
        raise options.not_finished(unfinished)
