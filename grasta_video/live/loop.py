"""A whole live run, from opening the camera to the report."""

import signal
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager, suppress
from dataclasses import replace
from pathlib import Path
from threading import Event
from time import sleep

from grasta_video.errors import GrastaError, SettingsError
from grasta_video.live.feeds.address import Address
from grasta_video.live.feeds.camera import Camera
from grasta_video.live.feeds.feed import Feed, LiveFrame
from grasta_video.live.feeds.passwords import redact
from grasta_video.live.feeds.playback import Playback
from grasta_video.live.feeds.wire import Request
from grasta_video.live.options import LiveOptions
from grasta_video.live.recording.recorder import Recorder
from grasta_video.live.report import LiveReport
from grasta_video.live.session import Session
from grasta_video.live.window.display import check_display
from grasta_video.live.window.preview import Preview
from grasta_video.pipeline import default_output, input_files
from grasta_video.separation.settings import Settings
from grasta_video.sources.files import open_source
from grasta_video.training import progress_bar
from grasta_video.writers.base import Writer

INTERRUPTED = "interrupted"  # the report's `error` after a signal
IDLE_SECONDS = 0.02  # the longest that a key or a signal waits while no frame comes


def default_folder(address: Address) -> Path:
    """`<source name>_grasta` in the working folder."""
    if address.kind == "file":
        return default_output(Path(address.target))
    return Path(f"{address.name}_grasta")


def run_live(
    address: Address,
    output: Path,
    settings: Settings,
    options: LiveOptions,
    *,
    stop: Event | None = None,
    extra: Sequence[Writer] = (),
) -> LiveReport:
    """Separate a camera until the user quits, the time is up, or `stop` is set, as signals do.

    From the first frame on the folder has a report, whatever happens. Before it, being stopped
    raises KeyboardInterrupt. `extra` writers see every result.
    """
    settings, stop = replace(settings, train_from="first"), stop or Event()
    feed, inputs = _feed(address, settings, options)
    recorder = Recorder(output, options, [*inputs, *input_files(settings, options.model)], extra)
    if options.window:
        check_display()
    with _signals_set(stop), feed:
        while (first := feed.take(IDLE_SECONDS)) is None:
            if stop.is_set():
                raise KeyboardInterrupt
        session = Session(feed, first, recorder, settings, options)
        report = session.report
        try:
            with closing(session):
                _follow(session, first, options, stop)
                feed.stop()
            report.complete = feed.complete and not stop.is_set()
            report.error = INTERRUPTED if stop.is_set() else None
        except Exception as error:
            report.error = redact(str(error))
            raise
        finally:
            recorder.write_report()
    return report


def _feed(address: Address, settings: Settings, options: LiveOptions) -> tuple[Feed, list[Path]]:
    """The feed, not yet started, and the files that it reads."""
    if address.kind != "file":
        request = Request(
            width=options.width,
            height=options.height,
            fps=settings.fps,
            timeout=options.timeout,
            rtsp_transport=options.rtsp_transport,
        )
        return Camera(address, request), []
    if options.width or options.height:
        raise SettingsError("--width and --height are for cameras; shrink a file with --scale")
    try:
        source = open_source(address.target, fps=settings.fps)
    except GrastaError as error:  # it may be a URL that lacks its scheme
        raise type(error)(redact(str(error))) from None
    return Playback(source), [source.path]


def _follow(session: Session, first: LiveFrame, options: LiveOptions, stop: Event) -> None:
    feed = session.feed
    frame: LiveFrame | None = first
    with ExitStack() as stack:
        preview = stack.enter_context(closing(Preview(session))) if options.window else None
        quiet = options.quiet or options.window
        bar = stack.enter_context(progress_bar("Live", 0, quiet=quiet))
        while not stop.is_set():
            now = feed.elapsed() if frame is None else frame.time
            if options.duration is not None and now >= options.duration:
                break
            session.attend()
            # A file waits for the kernels, or its first run would be over before they are compiled.
            held = feed.can_wait and (session.loading or session.paused)
            if frame is not None and not held:
                session.process(frame)
                frame = None
                bar.set_postfix_str(f"{session.status}   {session.figures}", refresh=False)
                bar.update()
            feed.hold(held)
            if preview is not None and not preview.update():
                break
            if frame is not None:
                sleep(IDLE_SECONDS)
            elif feed.ended:
                break
            else:
                frame = feed.take(IDLE_SECONDS)


@contextmanager
def _signals_set(stop: Event) -> Iterator[None]:
    """Signals only ask the loop to end, so that not even a second one can cut a file short."""
    with ExitStack() as restoring:
        for name in ("SIGINT", "SIGTERM", "SIGHUP"):
            number = getattr(signal, name, None)
            if number is None or (name == "SIGHUP" and signal.getsignal(number) == signal.SIG_IGN):
                continue  # Windows, or nohup
            with suppress(ValueError):  # not the main thread
                before = signal.signal(number, lambda *_: stop.set())
                restoring.callback(signal.signal, number, before)
        yield
