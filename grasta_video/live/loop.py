"""A whole live run, from opening the camera to the report."""

import math
import signal
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager, nullcontext, suppress
from dataclasses import replace
from pathlib import Path
from threading import Event
from time import perf_counter
from types import ModuleType

from grasta_video.errors import GrastaError, SettingsError
from grasta_video.live.alarms import Announcer
from grasta_video.live.feed import Feed
from grasta_video.live.options import LiveOptions
from grasta_video.live.playback import Playback
from grasta_video.live.recording.folder import LiveFolder
from grasta_video.live.recording.keep import numbered_files
from grasta_video.live.report import LiveReport
from grasta_video.live.session import Session
from grasta_video.live.window.display import check_display
from grasta_video.live.window.preview import Preview
from grasta_video.outputs.report import INTERRUPTED
from grasta_video.outputs.runner import check_labeller, default_output, input_files
from grasta_video.pipeline.result import Sink
from grasta_video.pipeline.training import progress_bar
from grasta_video.separation.settings import Settings
from grasta_video.sources.camera.address import Address
from grasta_video.sources.camera.passwords import redact, secrets_in
from grasta_video.sources.files import open_source
from grasta_video.sources.video.stream import StreamSource

LAUNCH_SECONDS = 1.0  # that we take to start, during which the sender on a pipe is running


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
    extra: Sequence[Sink] = (),
) -> LiveReport:
    """Separate a camera until the user quits, the time is up, or `stop` is set, as signals do.

    From the first frame on the folder has a report, whatever happens. Before it, a signal
    raises KeyboardInterrupt. `extra` sinks see every result.
    """
    settings, stop = replace(settings, train_from="first"), stop or Event()
    secrets = secrets_in(address.target) | set(filter(None, [options.web_token]))
    secrets |= secrets_in(Address.parse(options.record or "").target)
    with ExitStack() as stack:
        announcer = Announcer(options, secrets)
        ending = stack.enter_context(ExitStack())  # restores the signal handlers, last of all
        stack.callback(announcer.close)
        check_labeller(options)
        listener = stack.enter_context(_server().listen(options.web)) if options.web else None
        playback = _playback(address, settings, options)
        inputs = input_files(settings, options.model, options.background)
        inputs += [playback.source.path] if playback else []
        folder = stack.enter_context(closing(LiveFolder(output, options, inputs)))
        if options.window:
            check_display()
        feed = playback or Feed.of_camera(address, options.request(settings.fps))
        stack.callback(feed.close)
        ending.enter_context(_stop_on_signals(stop))
        session = Session(feed, folder, settings, announcer, extra)
        report = session.report
        try:
            page = _server().serving(listener, session) if listener else nullcontext()
            with closing(session), page:
                _process_frames(session, stop)
            failure = folder.disk.first_failure
            if failure is not None:
                report.warn(f"some recordings are missing: {failure}")
            report.error = INTERRUPTED if stop.is_set() else failure
            report.complete = feed.source.complete and report.error is None
        except Exception as error:
            report.error = redact(str(error))
            raise
        finally:
            later = (name for name in report.outputs if "_#" in name)
            unused = {name for name in later if not any(numbered_files(output, name))}
            report.outputs = [name for name in report.outputs if name not in unused]
            folder.write_report(report)
    return report


def _playback(address: Address, settings: Settings, options: LiveOptions) -> Playback | None:
    """The feed of a file or a pipe, or None for a camera."""
    if options.record is not None and address.kind != "stream":
        raise SettingsError("--record is for a network camera, of which it names a second stream")
    if address.kind != "file":
        return None
    if options.width or options.height:
        raise SettingsError("--width and --height are for cameras; shrink a file with --scale")
    launched = perf_counter() - LAUNCH_SECONDS
    try:
        source = open_source(address.target, fps=settings.fps)
    except GrastaError as error:  # it may be a URL that lacks its scheme
        raise type(error)(redact(str(error))) from None
    if isinstance(source, StreamSource):
        return Playback(source, launched=launched)
    editing = options.web is not None and not options.save and not options.announces
    return Playback(source, repeat=editing)


def _server() -> ModuleType:
    try:
        import tomlkit  # noqa: F401 (the page saves its settings with it)

        from grasta_video.live.web import server
    except ModuleNotFoundError as error:
        raise SettingsError("--web needs the web extra: pip install aiohttp tomlkit") from error
    return server


def _process_frames(session: Session, stop: Event) -> None:
    options = session.options
    with ExitStack() as stack:
        preview = stack.enter_context(closing(Preview(session))) if options.window else None
        bar = stack.enter_context(progress_bar("Live", 0, quiet=options.quiet or options.window))
        for frame in stack.enter_context(closing(session.feed.frames())):
            now = session.feed.elapsed() if frame is None else frame.time
            if stop.is_set() or now >= (options.duration or math.inf):
                break
            session.advance(frame)
            if frame and bar.update():  # it has been drawn, which is far rarer than a frame
                bar.set_postfix_str(f"{session.status}   {session.figures}", refresh=False)
            if preview is not None and not preview.update():
                break


@contextmanager
def _stop_on_signals(stop: Event) -> Iterator[None]:
    """Make signals set `stop` and do no more, so that not even a second one cuts a file short."""
    with ExitStack() as restoring:
        for name in ("SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK"):
            number = getattr(signal, name, None)
            if number is None or (name == "SIGHUP" and signal.getsignal(number) == signal.SIG_IGN):
                continue  # this system lacks it, or we run under nohup
            with suppress(ValueError):  # not the main thread
                before = signal.signal(number, lambda *_: stop.set())
                restoring.callback(signal.signal, number, before)
        yield
