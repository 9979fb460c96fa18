import os
import signal
import subprocess
import sys
import time

import pytest
from footage import read_report, read_video, walker_frames, write_images, write_video

from grasta_video import OutputError, Settings
from grasta_video.cli import cli
from grasta_video.outputs import runner
from grasta_video.pipeline.result import Sink
from grasta_video.support import files

posix_only = pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals and limits")


def snapshot(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def program(*arguments, before=""):
    return [sys.executable, "-c", f"{before}\nfrom grasta_video.cli import main; main()"] + [
        str(argument) for argument in arguments
    ]


@pytest.mark.parametrize(
    ("flags", "status", "cause"),
    [
        ("--rank 0", 2, "rank must be"),
        ("--sampling nan", 2, "sampling must be"),
        ("--mode fast", 2, "'fast' is not one of"),
        ("--save mask,none", 2, "--save takes"),
        ("--start 1.5", 2, "--start takes"),
        ("--padding -1", 2, "--padding must be"),
        ("--roi 1,2,3", 2, "is not a region"),
        ("--colour", 2, "No such option"),
        ("rtsp://me:secret@camera.invalid/", 2, "unexpected extra argument"),
        ("--roi 500,0,5,5", 1, "outside the frame"),
        ("--start 61", 1, "no frame lies between"),
        ("--model absent.npz", 1, "absent.npz: cannot read"),
        ("--rank 2000000000", 2, "rank must be"),
        ("--train-frames 1000000000", 1, "GB of memory"),
    ],
)
def test_a_refusal_is_one_line_and_leaves_nothing(grasta, clip, tmp_path, flags, status, cause):
    [line] = grasta("run", clip, *flags.split(), status=status).stderr.splitlines()[-1:]
    assert line.startswith("Error: ") and cause in line and "secret" not in line
    assert list(tmp_path.iterdir()) == []


def test_a_url_is_sent_to_live_without_its_password(grasta):
    message = grasta("run", "rtsp://me:secret@camera.invalid/", status=1).stderr
    assert "grasta-video live" in message and "secret" not in message


def test_overwrite_removes_our_results_and_nothing_else(grasta, clip, tmp_path):
    grasta("run", clip, "-o", "out", "--save", "masks,plate,clips")
    out = tmp_path / "out"
    theirs = {out / name for name in ("notes.txt", "masks/binder.png", "panel.mp4")}
    for path in theirs:
        path.write_text("theirs")
    before = snapshot(out)
    for flags, cause in [
        ([], "add --overwrite"),
        (["--overwrite", "--save", "panel"], "panel.mp4: is in the way"),
        (["--overwrite", "--roi", "900,900,5,5"], "outside the frame"),
        (["--overwrite", "--roi", "out/background.png"], "is an input"),
    ]:
        assert cause in grasta("run", clip, "-o", "out", *flags, status=1).stderr
        assert snapshot(out) == before
    grasta("run", clip, "-o", "out", "--save", "events", "--overwrite")
    assert snapshot(out).keys() == theirs | {
        out / name for name in ("events.csv", "doubtful.csv", "report.json")
    }
    assert not (out / "clips").exists()


def test_nothing_writes_over_an_input(grasta, clip, tmp_path):
    grasta("run", clip, "-o", "out", "--save", "foreground,masks", "--end", 5)
    (tmp_path / "link.mp4").symlink_to("out/foreground.mp4")
    write_images(tmp_path / "frames", walker_frames(2))
    before = snapshot(tmp_path)
    for source, output in [("link.mp4", "out"), ("out/masks", "out"), ("frames", "frames")]:
        result = grasta("run", source, "-o", output, "--save", "plate", "--overwrite", status=1)
        assert "is an input" in result.stderr
    assert snapshot(tmp_path) == before


def test_a_report_of_another_program_or_an_edited_one_removes_nothing(grasta, clip, tmp_path):
    (tmp_path / "out").mkdir()
    (tmp_path / "keep.mp4").touch()
    report = tmp_path / "out" / "report.json"
    report.write_text('{"outputs": []}')
    assert "in the way" in grasta("run", clip, "-o", "out", "--overwrite", status=1).stderr
    report.write_text('{"program": "grasta-video", "outputs": ["../keep.mp4", 5]}')
    grasta("run", clip, "-o", "out", "--overwrite", "--save", "none")
    assert (tmp_path / "keep.mp4").exists()


def test_a_folder_that_another_run_holds_is_left_alone(grasta, clip, tmp_path, monkeypatch):
    monkeypatch.setattr(files, "WAIT_SECONDS", 0)
    grasta("run", clip, "-o", "out", "--save", "events")
    before = snapshot(tmp_path)
    with files.locked(tmp_path / "out"):
        assert "in use" in grasta("run", clip, "-o", "out", "--overwrite", status=1).stderr
    assert snapshot(tmp_path) == before


def test_a_file_cut_short_gives_what_there_is_and_fails(grasta, tmp_path):
    path = write_video(tmp_path / "cut.avi", walker_frames(), fourcc="MJPG")
    os.truncate(path, path.stat().st_size // 2)
    assert "cut short" in grasta("run", path, status=1).stderr
    report = read_report(tmp_path / "cut_grasta")
    assert not report["complete"] and "cut short" in report["warnings"][0]
    assert report["frames"] == len(read_video("cut_grasta/foreground.mp4")[0]) > 20


def test_one_writers_failure_ends_the_run_and_the_others_finish(clip, tmp_path):
    class Failing(Sink):
        def write(self, result):
            if result.frame.number == 10:
                raise OutputError("no room")

    with pytest.raises(OutputError, match="no room"):
        runner.run(clip, tmp_path, Settings(), runner.RunOptions(), extra=[Failing()])
    report = read_report(tmp_path)
    assert (report["complete"], report["error"], report["frames"]) == (False, "no room", 9)
    assert 9 <= len(read_video(tmp_path / "background.mp4")[0]) < 20


def stopped_at_frame_30(clip, tmp_path, codec, number):
    """Send a signal to a run that has written 30 frames. Returns its exit status and messages."""
    slowly = (
        "import time; from grasta_video.pipeline.driver import Pipeline\n"
        "separate = Pipeline._separate\n"
        "def stuck(loop, frame, **named):\n"
        "    while frame.number > 30: time.sleep(0.01)  # another thread's signal ends no sleep\n"
        "    return separate(loop, frame, **named)\n"
        "Pipeline._separate = stuck"
    )
    flags = ["-o", tmp_path, "--save", "foreground,mask,masks,clips", "--codec", codec]
    command = program("run", clip, *flags, before=slowly)
    with subprocess.Popen(command, stderr=subprocess.PIPE, start_new_session=True) as process:
        while not (tmp_path / "masks" / "bin000030.png").exists() and process.poll() is None:
            time.sleep(0.05)
        os.killpg(process.pid, number)  # as a terminal does
        messages = process.communicate(timeout=90)[1]
    return process.returncode, messages


@posix_only
def test_a_killed_run_leaves_playable_videos(clip, tmp_path):
    assert stopped_at_frame_30(clip, tmp_path, "auto", signal.SIGKILL)[0] == -signal.SIGKILL
    assert read_report(tmp_path)["complete"] is False
    for name in ("foreground.mp4", "mask.mkv"):
        assert 15 <= len(read_video(tmp_path / name)[0]) <= 30


@posix_only
def test_ctrl_c_leaves_playable_files_and_an_incomplete_report(clip, tmp_path, codec):
    status, messages = stopped_at_frame_30(clip, tmp_path, codec, signal.SIGINT)
    assert status == 130 and b"Traceback" not in messages
    report = read_report(tmp_path)
    assert (report["complete"], report["error"], report["frames"]) == (False, "interrupted", 30)
    for name, count in (("foreground.mp4", 30), ("mask.mkv", 30), ("clips/event0001.mp4", 20)):
        assert len(read_video(tmp_path / name)[0]) == count


def test_help_imports_neither_numba_nor_opencv():
    script = (
        "import sys; from grasta_video.cli import cli\n"
        "for name in sys.argv[1:]: cli([*name.split(), '--help'], standalone_mode=False)\n"
        "sys.exit(' '.join({'numba', 'cv2', 'numpy'} & sys.modules.keys()) or 0)"
    )
    names = cli.list_commands(None)
    done = subprocess.run(
        [sys.executable, "-c", script, "", *names], capture_output=True, text=True
    )
    assert (done.returncode, done.stderr) == (0, "")
    assert done.stdout.count("Usage:") == len(names) + 1


def test_a_missing_libgl_gets_the_remedy(clip, tmp_path):
    (tmp_path / "cv2.py").write_text(
        "raise ImportError('libGL.so.1: cannot open shared object file: No such file or directory')"
    )
    command = program("run", clip, before=f"import sys; sys.path.insert(0, {str(tmp_path)!r})")
    done = subprocess.run(command, capture_output=True, text=True)
    [line] = done.stderr.splitlines()
    assert done.returncode == 1 and "libGL.so.1" in line and "opencv-python-headless" in line
