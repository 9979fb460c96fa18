"""Make the README's animation: the rendered sample's frame, background and foreground."""

import argparse
from fractions import Fraction
from pathlib import Path

import cv2

from grasta_video import Settings
from grasta_video.pipeline.result import BackgroundForm
from grasta_video.pipeline.training import ready_separator
from grasta_video.sources.files import open_source
from grasta_video.support.pyav import av

ROOT = Path(__file__).parents[2]
SIZE = (864, 192)  # pixels; about as wide as a README is shown
STEP = 3  # frames of the sample for each of the animation
QUALITY = "70"  # of 100; it keeps the file under 1 MB


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("-o", "--output", type=Path, default=ROOT / "docs" / "sample.webp")
    output = parser.parse_args().output
    source = open_source(ROOT / "sample_videos" / "hall.avi")
    separator, _ = ready_separator(source, Settings(), None, quiet=True)  # as `run` trains
    with av.open(str(output), "w", "webp", options={"loop": "0"}) as container:
        # Each frame alone: coding only what changes leaves blocks when the lamps are dimmed.
        rate = Fraction(round(source.info.fps), STEP)
        stream = container.add_stream("libwebp", rate, {"quality": QUALITY})
        assert isinstance(stream, av.VideoStream)
        (stream.width, stream.height), stream.pix_fmt = SIZE, "yuv420p"
        for index, frame in enumerate(source.frames()):
            parts = separator.process(frame, BackgroundForm.IMAGE).parts
            if index % STEP == 0:
                panel = cv2.hconcat([parts.frame, parts.background, parts.foreground])
                small = cv2.resize(panel, SIZE, interpolation=cv2.INTER_AREA).astype("uint8")
                container.mux(stream.encode(av.VideoFrame.from_ndarray(small, "bgr24")))
        container.mux(stream.encode(None))
    print(f"Wrote {output}, {output.stat().st_size / 1000:.0f} kB")


if __name__ == "__main__":
    main()
