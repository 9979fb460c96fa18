import tracemalloc
import zipfile

import numpy as np
import pytest
from footage import walker_frames

from grasta_video import BackgroundSubtractor, ModelError


@pytest.mark.parametrize("name", ["unknown", "warm_up", "header"])
def test_a_huge_entry_is_refused_before_it_is_unpacked(tmp_path, name):
    BackgroundSubtractor().fit(walker_frames(3)).save(tmp_path / "good.npz")
    with (
        zipfile.ZipFile(tmp_path / "good.npz") as good,
        zipfile.ZipFile(tmp_path / "bad.npz", "w", zipfile.ZIP_DEFLATED, compresslevel=1) as bad,
    ):
        for entry in set(good.namelist()) - {f"{name}.npy"}:
            bad.writestr(entry, good.read(entry))
        with bad.open(f"{name}.npy", "w") as file:
            np.save(file, np.zeros(40_000_000, np.uint8))
    tracemalloc.start()
    try:
        with pytest.raises(ModelError, match="damaged"):
            BackgroundSubtractor.load(tmp_path / "bad.npz")
        assert tracemalloc.get_traced_memory()[1] < 1_000_000
    finally:
        tracemalloc.stop()
