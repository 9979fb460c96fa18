"""The plain OpenCV loop that a whole run is compared with: mog2_loop.py VIDEO [FOLDER CODEC].

With a folder it writes the background and the foreground, by the very encoders that `run` uses.
"""

import sys
from pathlib import Path

import cv2


def main(video: str, folder: str | None = None, codec: str = "") -> None:
    capture, subtractor = cv2.VideoCapture(video), cv2.createBackgroundSubtractorMOG2()
    fps, encoders = capture.get(cv2.CAP_PROP_FPS), []
    if folder is not None:
        from grasta_video.outputs.video.encoders import Encoder, VideoFormat

        names = ("background.mp4", "foreground.mp4")
        encoders = [Encoder(Path(folder, n), VideoFormat(fps=fps, codec=codec)) for n in names]
    index = 0
    while (frame := capture.read()[1]) is not None:
        mask = subtractor.apply(frame)
        if encoders:
            encoders[0].write(subtractor.getBackgroundImage(), index / fps)
            encoders[1].write(cv2.copyTo(frame, mask), index / fps)
        index += 1
    for encoder in encoders:
        encoder.close()


if __name__ == "__main__":
    main(*sys.argv[1:])
