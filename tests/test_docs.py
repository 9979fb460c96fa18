"""The commands and examples of the manual and of `--help` run, and what they name exists."""

import re
import shlex
import shutil
import subprocess
import sys
import tomllib
from dataclasses import fields
from pathlib import Path

import click
import cv2
import numpy as np
import pytest
from click.testing import CliRunner
from footage import walker_box, walker_frames, write_images

from grasta_video import BackgroundSubtractor, Settings, createBackgroundSubtractorGRASTA
from grasta_video.cli import cli
from grasta_video.live.report import LiveReport
from grasta_video.separation.settings import PRESETS

ROOT = Path(__file__).parents[1]
PAGES = {
    path.relative_to(ROOT).as_posix(): path.read_text("utf-8")
    for path in [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
}
REFERENCE = PAGES["docs/reference.md"]
COMMANDS = {name: cli.get_command(None, name) for name in cli.list_commands(None)}
HELPS = {
    f"{name} --help".strip(): CliRunner().invoke(cli, [*name.split(), "--help"]).output
    for name in ("", *COMMANDS)
}
# These set up a machine, so they are not run.
SET_UP = ("pip", "sudo", "dask", "scripts/demo", "scripts/test")
# Flags that the manual gives to other programs, or to a benchmark.
OTHERS_FLAGS = {"--retry", "--data-binary", "--system", "--now", "--nthreads", "--prefer-binary"}
OTHERS_FLAGS |= {"--columns", "--sizes"}
VIDEOS = (
    *("street.mp4", "yard.mp4", "monday.mp4", "tuesday.mp4", "arena.mp4", "mouse.mp4"),
    *("empty_cage.mp4", "tape.avi", "card/drive/20250402_085927.mp4", "footage/a.mp4"),
    *(f"Li04/{name}/input.mp4" for name in ("Hall", "ShoppingMall", "Lobby")),
    "dataset/highway/input.mp4",
)


def blocks(language, text):
    return re.findall(rf"```{language}\n(.*?)```", text, re.DOTALL)


def having(language):
    return [name for name, text in PAGES.items() if blocks(language, text)]


@pytest.fixture
def footage(tmp_path, clip, in_this_process):
    """The files that the examples name, each a tiny clip of a walker."""
    for name in VIDEOS:
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        shutil.copy(clip, tmp_path / name)
    labels = np.zeros((60, 64, 96), np.uint8)
    for number, label in enumerate(labels, 1):
        if box := walker_box(number):
            cv2.rectangle(label, box, 255, cv2.FILLED)
    write_images(tmp_path / "dataset/highway/groundtruth", labels, "gt{:06d}.png")
    return labels


def local(words):
    """The arguments of an example, with a file for its camera and no cluster, window or port."""
    name, *rest = words
    if "--help" in rest:
        return words
    # As written, the example must at least parse.
    root = click.Context(cli)
    given = COMMANDS[name].make_context(name, list(rest), root).params
    if given.get("label"):  # tests/labels has the tests of that
        return [word for word in words if word != "--label"]
    if given.get("scheduler"):
        at = words.index("--scheduler")
        return words[:at] + words[at + 2 :]
    if name != "live":
        return words
    rest = [word for word in rest if word != given["camera"]]
    rest += ["--no-window", "--duration", "0.3"]
    if given["web"]:
        pytest.importorskip("aiohttp")
        rest += ["--web", "0"]
    return [name, "yard.mp4", *rest]


def run_line(grasta, line):
    program, *words = shlex.split(line, comments=True)
    if program == "grasta-video":
        grasta(*local(words))
    elif program == "ffmpeg":
        ffmpeg = pytest.importorskip("imageio_ffmpeg").get_ffmpeg_exe()
        end = words.index("|") if "|" in words else len(words)
        stream = subprocess.check_output([ffmpeg, "-v", "error", "-nostdin", *words[:end]])
        if reader := words[end + 1 :]:
            assert reader[0] == "grasta-video"
            subprocess.run(
                [sys.executable, "-m", "grasta_video", *reader[1:]], input=stream, check=True
            )
    else:
        assert program in SET_UP


@pytest.mark.parametrize("page", having("sh"))
def test_a_pages_commands_run_in_order(grasta, footage, page):
    for line in "".join(blocks("sh", PAGES[page])).splitlines():
        run_line(grasta, line)


@pytest.mark.parametrize("name", HELPS)
def test_the_examples_of_help_run(grasta, footage, tmp_path, name):
    write_images(tmp_path / "results/masks", footage)
    lines = re.findall(r"^ +(grasta-video .*)", HELPS[name], re.MULTILINE)
    assert 2 <= len(lines) <= 3
    for line in lines:
        run_line(grasta, line)
        for results in tmp_path.glob("*_grasta"):  # each example stands alone
            shutil.rmtree(results)


def test_the_page_on_counting_loads_its_results_into_pandas(grasta, footage):
    pytest.importorskip("pandas")
    page, names = PAGES["docs/count.md"], {}
    run_line(grasta, blocks("sh", page)[0])
    exec(blocks("python", page)[0], names)
    assert list(names["crossings"].direction) == ["left"]
    assert list(names["speeds"]) == [pytest.approx(40, abs=2)]


@pytest.mark.parametrize("page", [page for page in having("python") if page != "docs/count.md"])
def test_the_python_examples_run(monkeypatch, page):
    monkeypatch.chdir(ROOT)
    for example in blocks("python", PAGES[page]):
        exec(example, {})


@pytest.mark.parametrize("page", having("toml"))
def test_the_settings_files_are_accepted(tmp_path, page):
    for text in blocks("toml", PAGES[page]):
        (path := tmp_path / "a.toml").write_text(text, "utf-8")
        keys = tomllib.loads(text).keys()
        name = "run" if "source" in keys else "scan" if "cameras" in keys else "live"
        arguments = ["--config", str(path), *(["card"] if name == "scan" else [])]
        context = COMMANDS[name].make_context(name, arguments, click.Context(cli))
        assert len(context.default_map) == len(keys - {"cameras"})


@pytest.mark.parametrize("page", PAGES)
def test_links_and_named_files_exist(page):
    for file, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", PAGES[page]):
        target = (ROOT / page).parent / file if file else ROOT / page
        assert target.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.MULTILINE)
            assert anchor in [
                re.sub(r"[^\w -]", "", one).lower().replace(" ", "-") for one in headings
            ]
    named = re.findall(r"(?<![\w/])(?:scripts|tests|grasta_video|\.ci)/[\w/.]*\w", PAGES[page])
    assert [path for path in named if not (ROOT / path).exists()] == []


def test_the_source_names_only_pages_that_exist():
    files = [*(ROOT / "grasta_video").rglob("*.py"), *(ROOT / "scripts").rglob("*.py")]
    named = {
        page for file in files for page in re.findall(r"docs/\w+\.md", file.read_text("utf-8"))
    }
    assert named <= PAGES.keys()


def test_every_flag_that_is_named_exists():
    known = {
        flag for c in COMMANDS.values() for p in c.params for flag in p.opts + p.secondary_opts
    }
    text = re.sub(r"(?<=\w-)\n +", "", "".join([*PAGES.values(), *HELPS.values()]))  # unwrapped
    assert set(re.findall(r"--[a-z][a-z-]+", text)) - known == OTHERS_FLAGS | {
        "--help",
        "--version",
    }


@pytest.mark.parametrize("name", COMMANDS)
def test_help_lists_each_flag_once(name):
    options = [one for one in COMMANDS[name].params if isinstance(one, click.Option)]
    listed = re.findall(
        r"^  (?:-\w, )?(--[a-z-]+)",
        HELPS[f"{name} --help"].partition("Common options:")[2],
        re.MULTILINE,
    )
    assert sorted(listed) == sorted(
        ["--help", *(one.opts[-1] for one in options if not one.hidden)]
    )


def test_live_still_takes_the_flags_that_its_help_leaves_out(grasta, clip):
    assert not re.search("--train-from", HELPS["live --help"])
    grasta("live", clip, "--no-window", "--duration", 0.1, "--train-from", "first", "--no-copy")


def test_every_keyword_and_report_key_is_in_the_reference():
    names = [*LiveReport(source="", started="").as_dict(), *(one.name for one in fields(Settings))]
    assert [name for name in names if f"`{name}`" not in REFERENCE + PAGES["docs/python.md"]] == []


def test_every_entry_of_a_model_is_listed(tmp_path):
    BackgroundSubtractor().fit(walker_frames(5)).save(tmp_path / "a.npz")
    section = (ROOT / "grasta_video/separation/robust/stored/entries.md").read_text("utf-8")
    with np.load(tmp_path / "a.npz") as model:
        parts = {part for name in model for part in re.findall(r"\w+/?", name)}
    assert {part for part in parts if f"`{part}`" not in section} == set()


@pytest.mark.parametrize("preset", PRESETS)
def test_the_table_of_presets_is_right(preset):
    row = re.search(rf"^\| `{preset}` \|(.*)\|$", REFERENCE, re.MULTILINE)[1]
    one = Settings.create(preset=preset)
    tracking = f"{one.track_sampling:g}" * (one.mode == "track")
    values = [one.mode, one.train_from, f"{one.train_sampling:g}", tracking, f"{one.sampling:g}"]
    assert [cell.strip() for cell in row.split("|")] == values


@pytest.mark.parametrize(
    ("create", "history", "frames"),
    [
        (cv2.createBackgroundSubtractorMOG2, 500, 55),
        (createBackgroundSubtractorGRASTA, 500, 1500),
        (createBackgroundSubtractorGRASTA, 18, 55),
    ],
    ids=["MOG2", "ours", "ours with a short history"],
)
def test_what_stops_is_absorbed_when_the_page_on_mog2_says(create, history, frames):
    model, scene = create(history), walker_frames(30)
    for index in range(500):
        model.apply(scene[index % 20])
    marked = sum(model.apply(scene[29])[32, 42] == 255 for _ in range(2 * frames))
    assert marked == pytest.approx(frames, rel=0.2)
