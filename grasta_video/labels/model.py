"""`--label`: an object detector from transformers, as a labeller. Only this module loads torch."""

import os
from functools import cache

import cv2
import numpy as np

from grasta_video.errors import ModelError, SettingsError
from grasta_video.labels.kinds import Box, Labeller

DEFAULT_MODEL = "facebook/detr-resnet-50"
_SIDE = 320  # pixels, to which a crop is scaled. It shows one thing, and more costs by the square.


@cache
def load_labeller(model: str | None) -> Labeller:
    """A model by its name on Hugging Face, which is downloaded at first, or from a folder."""
    os.environ.setdefault("TRANSFORMERS_VERBOSITY", "error")
    try:
        import torch
        import transformers
    except ImportError as error:
        raise SettingsError(
            f"--label needs the labels extra, as {error.name} is missing:"
            " pip install torch torchvision timm transformers"
        ) from error
    from PIL import Image

    torch.set_num_threads(max(cv2.getNumThreads() // 2, 1))  # frames go on meanwhile
    try:
        detect = transformers.pipeline(
            "object-detection", model or DEFAULT_MODEL, trust_remote_code=False
        )
        if "shortest_edge" in detect.image_processor.size:  # other models have one size
            detect.image_processor.size = {"shortest_edge": _SIDE, "longest_edge": 2 * _SIDE}
    except Exception as error:  # the hub, the files and each architecture raise their own kinds
        cause = str(error).strip().partition("\n")[0]
        raise ModelError(
            f"{model or DEFAULT_MODEL}: cannot be loaded; check the network, or give --label-model"
            f" the name or the folder of an object detector ({cause})"
        ) from error

    def labeller(picture: np.ndarray) -> list[tuple[str, float, Box]]:
        found = detect(Image.fromarray(cv2.cvtColor(picture, cv2.COLOR_BGR2RGB)))
        return [(one["label"], one["score"], _box(**one["box"])) for one in found]

    return labeller


def _box(xmin: int, ymin: int, xmax: int, ymax: int) -> Box:
    return xmin, ymin, xmax - xmin, ymax - ymin
