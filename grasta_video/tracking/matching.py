"""Which blobs belong to which tracks. Blobs merge and split, so it is not one to one."""

import numpy as np

from grasta_video.support.jit import helper, kernel
from grasta_video.tracking.records import Record

# A pairing costs its distance in the track's own sizes, the logarithm of the ratio of the areas,
# and this for unlike colours.
_COLOUR_COST, _MOST_COST = 2.0, 2.6
# A track is looked for within its own size of where it is expected, and one size further after a
# second out of sight. It may also be so many seconds off its course, as recorders repeat frames.
_REPEAT = 0.16
# One that was seen once may have jumped far, to a blob whose area is alike within this factor. For
# a few frames it must then keep its course, or chance would string flakes together.
_FIRST_REACH, _ALIKE = 6.0, 2.0
_YOUNG_REACH, _YOUNG_FRAMES = 0.7, 5
# A track without a blob of its own has merged with one that covers this share of its box. Things
# dart as they meet, so a blob that touches the box and has its area to spare counts for so much.
_COVERED, _SPARE = 0.4, 0.5
# A blob is a part of a track if, with it, the track is larger by at most this share of its height
# or width, whichever is more.
_PART_MARGIN = 0.15
# Or scraps would add up to a huge, empty box: a part is at most so many sizes from the rest of a
# confirmed track, as a head above a sign, and one size from any other. A scrap, of under this share
# of the main blob's area, widens the box only if it is within its own size of that blob.
_PART_GAP, _SCRAP = 2.0, 0.03
# Parts side by side, the smaller at least this share of the larger, are two things once a side of
# the gap between them has moved by this share of their width.
_HALF, _GAP_WAY = 0.4, 0.1


@kernel
def match(
    tracks: np.ndarray,
    count: int,
    blobs: np.ndarray,
    order: np.ndarray,
    time: float,
    claims: np.ndarray,
) -> int:
    """Set `claims[track, blob]` for the first `count` tracks, which are at their expected places.

    Tracks and blobs are paired, the cheapest pair first. A track that is left over shares the blob
    that covers it. A blob that is left over is a part of a track, or else starts one, in the blank
    records after `count`. `order` lists the blobs from the largest down. Returns the new count.
    """
    homes = np.full(len(tracks), -1)
    taken, halved = np.zeros(len(blobs), np.bool_), np.zeros(len(tracks), np.bool_)
    _pair(tracks[:count], blobs, time, homes, taken)
    _share(tracks[:count], blobs, homes)
    for index in range(count):
        if homes[index] >= 0:
            claims[index, homes[index]] = taken[homes[index]] = True
            _copy(blobs[homes[index]].box, tracks[index].box)
    for blob in order:
        if taken[blob]:
            continue
        box = blobs[blob].box
        owner = _owner(tracks[:count], homes, box)
        if owner >= 0 and homes[owner] >= 0 and _side_by_side(blobs[homes[owner]], blobs[blob]):
            home = blobs[homes[owner]]
            halved[owner] = True
            if _gap_travels(tracks[owner], home.box, box):
                fit(tracks[owner], home)
                owner = -1
        if owner < 0:
            owner, homes[count], count = count, blob, count + 1
            fit(tracks[owner], blobs[blob])
        elif homes[owner] < 0:
            homes[owner] = blob
            _copy(box, tracks[owner].box)
        claims[owner, blob] = True
        whole, home = tracks[owner].box, blobs[homes[owner]]
        if blobs[blob].area > _SCRAP * home.area or gap(box, home.box) < np.sqrt(blobs[blob].area):
            for axis in range(2):
                whole[axis] = min(whole[axis], box[axis])
                whole[2 + axis] = max(whole[2 + axis], box[2 + axis])
    for index in range(count):
        if not halved[index]:
            tracks[index].cleft[0] = 0
    return count


@helper
def fit(track: Record, blob: Record) -> None:
    """Make a track just this blob."""
    _copy(blob.box, track.box)
    track.usual_area = blob.area
    for axis in range(2):
        track.size[axis] = blob.box[2 + axis] - blob.box[axis]
        track.place[axis] = (blob.box[2 + axis] + blob.box[axis]) / 2


@helper
def _side_by_side(one: Record, other: Record) -> bool:
    """Whether each of two blobs could be a whole thing, and no flat shadow, beside the other."""
    across = min(one.box[2], other.box[2]) - max(one.box[0], other.box[0])
    narrower = min(one.box[2] - one.box[0], other.box[2] - other.box[0])
    alike = min(one.area, other.area) > _HALF * max(one.area, other.area)
    tall = min(one.box[3] - one.box[1], other.box[3] - other.box[1]) > narrower / 2
    return alike and tall and across < narrower / 3


@helper
def _gap_travels(track: Record, one: np.ndarray, other: np.ndarray) -> bool:
    """Whether the gap between two halves moves or widens. That of a post does neither."""
    left, right, first = min(one[2], other[2]), max(one[0], other[0]), track.cleft
    if first[0] == 0:
        first[0], first[1] = left, right
    return max(abs(left - first[0]), abs(right - first[1])) > _GAP_WAY * track.size[0] + 2


@helper
def gap(one: np.ndarray, other: np.ndarray) -> float:
    """How far apart two boxes are, across or down. It is negative if they overlap."""
    return max(max(one[0] - other[2], other[0] - one[2]), max(one[1] - other[3], other[1] - one[3]))


@helper
def _copy(box: np.ndarray, into: np.ndarray) -> None:
    for side in range(4):
        into[side] = box[side]


@helper
def _pair(
    tracks: np.ndarray, blobs: np.ndarray, time: float, homes: np.ndarray, taken: np.ndarray
) -> None:
    """Pair each track and blob that are each other's cheapest, until no pair is left."""
    costs = np.empty((len(tracks), len(blobs)), np.float32)
    for index in range(len(tracks)):
        for blob in range(len(blobs)):
            costs[index, blob] = _cost(tracks[index], blobs[blob], time)
    paired = True
    while paired:
        paired = False
        for index in range(len(tracks)):
            if homes[index] >= 0:
                continue
            best, least = -1, _MOST_COST
            for blob in range(len(blobs)):
                if not taken[blob] and costs[index, blob] < least:
                    best, least = blob, costs[index, blob]
            for rival in range(len(tracks)):
                if best >= 0 and homes[rival] < 0 and costs[rival, best] < least:
                    best = -1
            if best >= 0:
                homes[index], taken[best], paired = best, True, True


@helper
def _cost(track: Record, blob: Record, time: float) -> float:
    box, size = blob.box, track.size
    scale = np.sqrt(size[0] * size[1])
    slack = max(_REPEAT - (time - track.seen), 0)
    across = (box[0] + box[2]) / 2 - track.place[0]
    down = (box[1] + box[3]) / 2 - track.place[1]
    ratio = max(blob.area / track.usual_area, track.usual_area / blob.area)
    reach = _YOUNG_REACH if track.frames < _YOUNG_FRAMES else 1.0
    if (track.frames == 1 or time - track.born < 2 * slack) and ratio < _ALIKE:
        reach = _FIRST_REACH
    unseen = min(time - track.seen, 1.0)
    reach += unseen
    reach += slack * np.hypot(track.velocity[0], track.velocity[1]) / scale
    distance = np.sqrt(across * across + down * down) / (scale * reach)
    if distance > 1:
        return 2 * _MOST_COST
    unlike = np.log(ratio) / (1 + unseen)  # what was hidden comes out bit by bit
    return 2 * distance + unlike + _COLOUR_COST * (1 - likeness(track, blob))


@helper
def likeness(track: Record, blob: Record) -> float:
    """How alike their colours are, from 0 to 1: the bands' mean Bhattacharyya coefficient."""
    mine, theirs, total = track.colours, blob.colours, 0.0
    for band in range(len(mine)):
        for colour in range(mine.shape[1]):
            total += np.sqrt(mine[band, colour] * theirs[band, colour])
    return total / len(mine)


@helper
def _share(tracks: np.ndarray, blobs: np.ndarray, homes: np.ndarray) -> None:
    """Give each track that has no blob the one that covers it best, if any does well enough."""
    spare = np.empty(len(blobs))  # the area that no track accounts for
    for blob in range(len(blobs)):
        spare[blob] = blobs[blob].area
    for index in range(len(tracks)):
        if homes[index] >= 0:
            spare[homes[index]] -= tracks[index].usual_area
    for index in range(len(tracks)):
        if homes[index] >= 0:
            continue
        most = _COVERED
        for blob in range(len(blobs)):
            cover = _cover(tracks[index], blobs[blob].box, spare[blob])
            if cover > most:
                homes[index], most = blob, cover
        if homes[index] >= 0:
            spare[homes[index]] -= tracks[index].usual_area


@helper
def _cover(track: Record, box: np.ndarray, spare: float) -> float:
    """The share of a track's expected box that is in a blob's, plus what its `spare` area adds."""
    share, touching = 1.0, track.confirmed
    for axis in range(2):
        place, half = track.place[axis], track.size[axis] / 2
        common = min(place + half, box[2 + axis]) - max(place - half, box[axis])
        share *= max(common, 0) / track.size[axis]
        touching &= common >= 0
    return share + touching * _SPARE * min(max(spare / track.usual_area, 0), 1)


@helper
def _owner(tracks: np.ndarray, homes: np.ndarray, box: np.ndarray) -> int:
    """The track that a box fits into best as a part, or -1."""
    best, least = -1, _PART_MARGIN
    for index in range(len(tracks)):
        track, growth = tracks[index], 0.0
        size, whole = track.size, track.box
        for axis in range(2):
            low = track.place[axis] - size[axis] / 2
            high = low + size[axis]
            if homes[index] < 0:
                growth = max(growth, low - box[axis], box[2 + axis] - high)
            else:
                span = max(whole[2 + axis], box[2 + axis]) - min(whole[axis], box[axis])
                growth = max(growth, span - max(size[axis], whole[2 + axis] - whole[axis]))
                growth = max(growth, box[axis] - high, low - box[2 + axis])
        growth /= max(size[0], size[1])
        reach = np.sqrt(track.usual_area) * (_PART_GAP if track.confirmed else 1)
        if growth < least and (homes[index] < 0 or gap(box, whole) <= reach):
            best, least = index, growth
    return best
