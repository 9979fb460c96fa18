"""How strongly each cell speaks for an object, measured against that cell's own noise."""

import numpy as np

from grasta_video._jit import Real, helper, kernel

UNIT = 16  # the score of a cell that is just at its limit

# Each kind of difference is divided by its limit: a share of `threshold`, plus a multiple of the
# cell's noise in that kind.
_BRIGHTNESS_SHARE = np.float32(0.42)
_COLOUR_SHARE = np.float32(0.34)
_TEXTURE_SHARE = np.float32(0.26)
_BRIGHTNESS_NOISES = np.float32(3.0)
_COLOUR_NOISES = np.float32(3.0)
_TEXTURE_NOISES = np.float32(3.0)
_BRIGHT_SHARE = np.float32(0.03)  # of a cell's brightness, added to the limit for brightness
_TEXTURE_GATE = np.float32(1.0)  # times the cell's own difference: a neighbour's is not enough
_EDGE_SLACK = np.float32(0.1)  # share of the background's slope, forgiven for blur and shake

_SOFT_SHADOW = np.float32(0.6)  # the darkest share of the light that passes for a shadow anywhere
_SHADOW_WEIGHT = np.float32(0.3)  # of the brightness evidence, where a shadow would explain it
_GREY_SHADOW_WEIGHT = np.float32(0.8)  # the same in grey, where no colour tells coat from shadow
_FAINTEST_COLOUR = np.float32(8)  # grey levels; a picture is grey unless a cell has more
_COLOUR_STRIDE = 61  # between the cells that are asked
_SHADOW_TEXTURE = np.float32(0.8)
_GLOW = np.float32(1.1)  # reflected light brightens by up to this factor
_DIM = np.float32(8)  # grey levels added before taking ratios

_NOISE_RISE = np.float32(2.0)  # noise rises this much faster than it falls: leaves move in gusts
_NOISE_CLIP = np.float32(6.0)  # grey levels; with twice the noise, the largest surprise believed
_HIDDEN_RATE = np.float32(0.02)  # share of the usual rate at which noise is learnt under objects


class Evidence:
    """Differences in brightness, colour and texture, and the noise of each in each cell."""

    saved = ("noise",)

    def __init__(self, shape: tuple[int, int]):
        self.noise = np.ones((3, *shape), np.float32)
        self.differences = np.zeros((3, *shape), np.float32)
        self.scores = np.zeros(shape, np.uint8)

    def measure(self, picture: np.ndarray, background: np.ndarray) -> np.ndarray:
        """Fill `differences`."""
        columns = picture.shape[2]
        _measure(_flat(picture), _flat(background), columns, _flat(self.differences))
        return self.differences

    def score(self, picture: np.ndarray, background: np.ndarray, threshold: float) -> np.ndarray:
        """Measure, and fill `scores`."""
        differences = _flat(self.measure(picture, background))
        planes = _flat(picture), _flat(background)[0], differences, _flat(self.noise)
        _score(*planes, np.float32(threshold), self.scores.reshape(-1))
        return self.scores

    def learn(self, hidden: np.ndarray, start: int, stop: int, rate: float) -> None:
        """Move the noise of the cells from `start` to `stop` towards the last differences."""
        planes = _flat(self.differences), hidden.reshape(-1), _flat(self.noise)
        _learn(*planes, start, stop, np.float32(rate))


def _flat(picture: np.ndarray) -> np.ndarray:
    return picture.reshape(3, -1)


@helper
def _measure_span(
    picture: np.ndarray,
    background: np.ndarray,
    start: int,
    stop: int,
    steps: tuple[int, int, int, int],
    out: np.ndarray,
) -> None:
    """`steps` lead from a cell to its four neighbours."""
    p, pu, pv = picture[0][start:stop], picture[1][start:], picture[2][start:]
    b, bu, bv = background[0][start:], background[1][start:], background[2][start:]
    p0, p1 = picture[0][start + steps[0] :], picture[0][start + steps[1] :]
    p2, p3 = picture[0][start + steps[2] :], picture[0][start + steps[3] :]
    b0, b1 = background[0][start + steps[0] :], background[0][start + steps[1] :]
    b2, b3 = background[0][start + steps[2] :], background[0][start + steps[3] :]
    brightness, colour, texture = out[0][start:], out[1][start:], out[2][start:]
    for i in range(len(p)):
        change = p[i] - b[i]
        ratio = min((p[i] + _DIM) / (b[i] + _DIM), np.float32(1.5))
        slack = _EDGE_SLACK * (abs(b0[i] - b1[i]) + abs(b2[i] - b3[i]))
        rest = p[i] - ratio * b[i]
        grain = abs(p0[i] - ratio * b0[i] - rest) + abs(p1[i] - ratio * b1[i] - rest)
        grain += abs(p2[i] - ratio * b2[i] - rest) + abs(p3[i] - ratio * b3[i] - rest)
        u, v = pu[i] - ratio * bu[i], pv[i] - ratio * bv[i]
        brightness[i] = max(abs(change) - slack, np.float32(0))
        colour[i] = np.sqrt(u * u + v * v)
        grain = min(np.float32(0.25) * grain, _TEXTURE_GATE * abs(change))
        texture[i] = max(grain - slack, np.float32(0))


@kernel
def _measure(picture: np.ndarray, background: np.ndarray, columns: int, out: np.ndarray) -> None:
    """A change of light scales colour and texture with the brightness, so those are scaled back.

    The rows are taken as one long run. In the first and last, a cell stands in for the neighbours
    that could lie outside.
    """
    size = picture.shape[1]
    down = columns if size > columns else 0
    for start, stop, steps in (
        (0, columns, (0, 0, 0, down)),
        (columns, max(size - columns, columns), (-1, 1, -down, down)),
        (size - columns, size, (0, 0, -down, 0)),
    ):
        _measure_span(picture, background, start, stop, steps, out)


@kernel
def _score(
    picture: np.ndarray,
    background: np.ndarray,
    differences: np.ndarray,
    noise: np.ndarray,
    threshold: Real,
    scores: np.ndarray,
) -> None:
    plane, shadow_weight = picture[0], _GREY_SHADOW_WEIGHT
    for i in range(0, len(scores), _COLOUR_STRIDE):
        if abs(picture[1, i]) + abs(picture[2, i]) > _FAINTEST_COLOUR:
            shadow_weight = _SHADOW_WEIGHT
            break
    brightness, colour, texture = differences[0], differences[1], differences[2]
    noise_b, noise_c, noise_t = noise[0], noise[1], noise[2]
    one, half, highest = np.float32(1), np.float32(0.5), np.float32(255)
    for i in range(len(scores)):
        limit = _BRIGHTNESS_SHARE * threshold + _BRIGHT_SHARE * background[i]
        b = brightness[i] / (limit + _BRIGHTNESS_NOISES * noise_b[i])
        c = colour[i] / (_COLOUR_SHARE * threshold + _COLOUR_NOISES * noise_c[i])
        t = texture[i] / (_TEXTURE_SHARE * threshold + _TEXTURE_NOISES * noise_t[i])
        soft = (plane[i] > _SOFT_SHADOW * background[i]) & (plane[i] < _GLOW * background[i])
        b *= shadow_weight if soft else one
        t *= _SHADOW_TEXTURE if soft else one
        scores[i] = np.int32(min(np.float32(UNIT) * np.sqrt(b * b + c * c + t * t) + half, highest))


@kernel
def _learn(
    differences: np.ndarray,
    hidden: np.ndarray,
    noise: np.ndarray,
    start: int,
    stop: int,
    rate: Real,
) -> None:
    covered = hidden[start:stop]
    for kind in range(3):
        seen, usual = differences[kind][start:stop], noise[kind][start:stop]
        for i in range(len(seen)):
            surprise = min(seen[i] - usual[i], _NOISE_CLIP + np.float32(2) * usual[i])
            surprise *= _NOISE_RISE if surprise > 0 else np.float32(1)
            moved = usual[i] + surprise * (rate * _HIDDEN_RATE if covered[i] else rate)
            usual[i] = max(moved, np.float32(0.01))  # numbers near zero are slow
