"""Moves each track to where its blobs are, and divides a blob among the tracks that share it."""

import numpy as np

from grasta_video.support.jit import helper, kernel
from grasta_video.tracking.matching import fit, likeness
from grasta_video.tracking.objects import LOST_SECONDS, MOTION_SECONDS
from grasta_video.tracking.records import BANDS, COLOURS, Record

_COLOUR_SECONDS = 1.5  # in which a track's colours move most of the way to those that are seen
_SLIVER = 0.2  # of its area: less tells nothing of a thing, and may be a flake in its place
_ROUNDS = 3  # of dividing a blob's pixels, and moving its tracks to their shares
_RARE_COLOUR = 0.01  # the likelihood of a colour that a track has never shown
_SPREAD = 0.3  # the standard deviation of an object's pixels about its middle, in its sizes
# A track may be a part of a larger one with which it shares a blob. It is taken for one after half
# the time for which it was seen alone, or `LOST_SECONDS` at most. That takes `_SLOW_DOUBT` times
# longer if the blob has room for both: `_NO_ROOM` times the larger one's area, width or height.
_NO_ROOM, _SLOW_DOUBT = 1.15, 4
# Tracks do not explain a blob that is this many times their area: they were glimpses of one thing.
_OUTGROWN = 1.6
# A track at the frame's edge has passed to someone else if its colours are less alike than this.
# They tell only if this share of it is in view, and it is not going out at so many sizes a second,
# as a lorry is that shows its side.
_STRANGER, _IN_VIEW, _LEAVING = 0.6, 0.7, 0.3
_SPECK = 0.05  # of another's area: what is smaller is taken for a part as soon as they meet


@kernel
def follow(
    tracks: np.ndarray,
    blobs: np.ndarray,
    claims: np.ndarray,
    time: float,
    step: float,
    shape: tuple[int, int],
) -> None:
    """Update the tracks from the blobs that they claim. `box` is already around those.

    The `id` is cleared of one that has passed to a stranger at an edge of a frame of this `shape`.
    """
    sharers = np.empty(len(tracks), np.int64)
    for blob in range(len(blobs)):
        count = 0
        for index in range(len(tracks)):
            if claims[index, blob]:
                sharers[count], count = index, count + 1
        main, area = sharers[0], 0.0
        for one in range(count):
            area += tracks[sharers[one]].usual_area
            if tracks[sharers[one]].usual_area > tracks[main].usual_area:
                main = sharers[one]
        if count < 2:
            continue
        outgrown = blobs[blob].area > _OUTGROWN * area
        if outgrown:
            fit(tracks[main], blobs[blob])
            tracks[main].velocity[0] = tracks[main].velocity[1] = 0
        else:
            _divide(tracks, sharers[:count], blobs[blob])
        for one in range(count):
            part, whole = tracks[sharers[one]], tracks[main]
            if sharers[one] != main and (outgrown or _is_part(part, whole, blobs[blob], step)):
                _absorb(part, whole)
    for index in range(len(tracks)):
        track = tracks[index]
        if not track.shared and not track.ended:
            main = _take(track, blobs, claims[index], time, step)
            if track.area > 0 and track.confirmed and _passed_on(track, blobs[main], shape):
                track.id, track.alone = 0, 0
                _learn_colours(track, blobs[main], 1.0)
        if track.area > 0:
            if track.frames == 0:
                track.born = time
                track.origin[0], track.origin[1] = track.centre[0], track.centre[1]
            track.seen = time
            track.frames += 1
        inside = 0 <= track.place[0] <= shape[1] and 0 <= track.place[1] <= shape[0]
        patience = min(LOST_SECONDS, track.seen - track.born) if inside else 0.0
        track.ended |= time - track.seen > patience


@helper
def _is_part(track: Record, larger: Record, blob: Record, step: float) -> bool:
    """Add a frame to a track's `doubt`, and say whether that is enough."""
    room = blob.area >= _NO_ROOM * larger.usual_area
    for axis in range(2):  # one who walks away shrinks, so the area alone may mislead
        room |= blob.box[2 + axis] - blob.box[axis] >= _NO_ROOM * larger.size[axis]
    track.doubt += step / _SLOW_DOUBT if room else step
    speck = track.usual_area < _SPECK * larger.usual_area
    return speck or track.doubt > min(LOST_SECONDS, track.alone / 2)


@helper
def _absorb(part: Record, whole: Record) -> None:
    part.ended, part.whole = True, whole.serial
    if part.confirmed and part.born < whole.born and not whole.confirmed:  # as behind a post
        whole.id, whole.born, whole.confirmed, whole.alone = part.id, part.born, True, part.alone


@helper
def _rate(count: int, step: float, seconds: float) -> float:
    """The weight of the last of `count` values in a running mean, which at first is a plain one."""
    return max(1 - np.exp(-step / seconds), 1 / count)


@helper
def _take(track: Record, blobs: np.ndarray, mine: np.ndarray, time: float, step: float) -> int:
    """Update a track that has its blobs to itself, and return the largest of them."""
    main, parts = -1, 0
    for blob in range(len(blobs)):
        if mine[blob]:
            main = blob if main < 0 or blobs[blob].area > blobs[main].area else main
            parts += 1
            track.area += blobs[blob].area
            share = blobs[blob].area / track.area
            for axis in range(2):
                track.centre[axis] += share * (blobs[blob].centre[axis] - track.centre[axis])
    if track.area <= _SLIVER * track.usual_area:
        track.area = 0
        return main
    box, size, rate = track.box, track.size, _rate(track.frames + 1, step, MOTION_SECONDS)
    for axis in range(2):
        seen = box[2 + axis] - box[axis]
        size[axis] += rate * (seen - size[axis])
        # Where more or less is seen than it has, either end may be the true one.
        middle, slack = (box[axis] + box[2 + axis]) / 2, abs(seen - size[axis]) / 2
        place = min(max(track.place[axis], middle - slack), middle + slack)
        if track.frames:
            error, weight = place - track.place[axis], _rate(track.frames, step, MOTION_SECONDS)
            track.velocity[axis] += weight * error / (time - track.seen)
        track.place[axis] = place
    track.usual_area += rate * (track.area - track.usual_area)
    track.doubt, track.alone = 0, track.alone + step
    if parts == 1 or track.frames == 0:
        _learn_colours(track, blobs[main], _rate(track.frames + 1, step, _COLOUR_SECONDS))
    return main


@helper
def _learn_colours(track: Record, blob: Record, rate: float) -> None:
    known, shown = track.colours, blob.colours
    for band in range(BANDS):
        for colour in range(COLOURS):
            known[band, colour] += rate * (shown[band, colour] - known[band, colour])


@helper
def _passed_on(track: Record, blob: Record, shape: tuple[int, int]) -> bool:
    """Whether a track has passed from one who left the frame to one who came in just there.

    The two were one blob, so that only their colours tell.
    """
    cut, outwards = False, 0.0
    for axis in range(2):
        low, high = track.box[axis] <= 0, track.box[2 + axis] >= shape[1 - axis]
        cut, outwards = cut or low or high, outwards + track.velocity[axis] * (high - low)
    stays = outwards <= _LEAVING * np.sqrt(track.usual_area)
    whole = blob.area > _IN_VIEW * track.usual_area
    return cut and stays and whole and likeness(track, blob) < _STRANGER


@helper
def _divide(tracks: np.ndarray, sharers: np.ndarray, blob: Record) -> None:
    """Place the tracks that share a blob, by expectation-maximisation on its samples."""
    places, masses = np.empty((len(sharers), 2)), np.empty(len(sharers))
    for one in range(len(sharers)):
        for axis in range(2):
            places[one, axis] = tracks[sharers[one]].place[axis]
    for _ in range(_ROUNDS):
        _shift_to_shares(tracks, sharers, blob, places, masses)
        _fit_inside(tracks, sharers, blob.box, places)
    for one in range(len(sharers)):
        track = tracks[sharers[one]]
        track.shared, track.area = True, max(masses[one], 1)
        for axis in range(2):
            # Half of its momentum is kept, which carries it through the other and out behind.
            track.place[axis] = (track.place[axis] + places[one, axis]) / 2
            track.centre[axis], half = places[one, axis], track.size[axis] / 2
            track.box[axis] = max(places[one, axis] - half, blob.box[axis])
            track.box[2 + axis] = min(places[one, axis] + half, blob.box[2 + axis])


@helper
def _shift_to_shares(
    tracks: np.ndarray, sharers: np.ndarray, blob: Record, places: np.ndarray, masses: np.ndarray
) -> None:
    """Give each sample to the tracks by its place and colour, and move each towards its own."""
    sums, odds = np.zeros((len(sharers), 3)), np.empty(len(sharers))
    samples = blob.samples
    for sample in range(blob.count):
        x, y, total = samples[sample, 0] + 0.5, samples[sample, 1] + 0.5, 1e-5
        for one in range(len(sharers)):
            track = tracks[sharers[one]]
            across = (x - places[one, 0]) / track.size[0]
            down = (y - places[one, 1]) / track.size[1]
            far = (across * across + down * down) / (2 * _SPREAD * _SPREAD)
            band = min(max(int(BANDS * (down + 0.5)), 0), BANDS - 1)
            colour = track.colours[band, samples[sample, 2]] + _RARE_COLOUR
            odds[one] = colour * np.exp(-far) if far < 10 else 0
            total += odds[one]
        for one in range(len(sharers)):
            share = odds[one] / total
            sums[one, 0] += share * (x - places[one, 0])
            sums[one, 1] += share * (y - places[one, 1])
            sums[one, 2] += share
    weight = blob.area / blob.count
    for one in range(len(sharers)):
        masses[one] = weight * sums[one, 2]
        whole = max(masses[one], tracks[sharers[one]].usual_area)  # what is hidden stays put
        for axis in range(2):
            places[one, axis] += weight * sums[one, axis] / whole


@helper
def _fit_inside(
    tracks: np.ndarray, sharers: np.ndarray, box: np.ndarray, places: np.ndarray
) -> None:
    """Keep the tracks inside their blob's box, and bring the nearest to each of its sides."""
    for side in range(4):
        axis, outwards = side % 2, 1 if side > 1 else -1
        nearest, least = 0, 1e9
        for one in range(len(sharers)):
            half = min(tracks[sharers[one]].size[axis], box[2 + axis] - box[axis]) / 2
            gap = outwards * (box[side] - places[one, axis]) - half
            places[one, axis] += outwards * min(gap, 0)
            if gap < least:
                nearest, least = one, gap
        if 0 < least < tracks[sharers[nearest]].size[axis] / 2:
            places[nearest, axis] += outwards * least / 2
