"""How far each track has gone, and whether it still stirs."""

import numpy as np

from grasta_video.events.motion import LOOK_BACK, MEMORY_SECONDS, NOISES, REST_SECONDS
from grasta_video.support.jit import helper, kernel
from grasta_video.tracking.records import PROBES, Record

# A step adds to the way only if the area changes by less than this factor. Leaves come and go.
_STEADY_AREA = 1.5
# The way that it is asked to go is this share of the geometric mean of its size and the frame's
# shorter side. Its size alone would not do: noise and wind move small blobs by as much as that.
_WAY = 0.16
FAR = 2.0  # times that way. Further tells no more, and whoever has come so far may then stand.
# The way is added to whenever the centre has moved by this share of what is asked, if the picture
# then differs by at most this share of what it does unmoved.
_STRIDE, _BETTER = 0.25, 0.8
# A solid thing fills this share of its box, and its growth means that it nears. For a wispy one,
# such as a web, the way is longer.
SOLID = 0.45
# What goes to and fro must go further, by this share of its needless path.
_SWAY_COST = 0.5
# It stirs when this share of its probes differ by this many levels from when it last did (fewer in
# the dark), or when its box has gone out by this share of its size.
_STIRRED_SHARE, _STIRRED_LEVELS, _STIRRED_SHIFT = 0.015, 16, 0.2
# It is stringy if the square of its box's diagonal is so many times its area. A lump in it is a
# square that has this share of that area.
_STRINGY, _LUMP = 16.0, 0.2
_SWING = 0.03  # of the shorter side: further than a camera shakes between two frames
_NEW_SECONDS, _OTHER_VIEW = 0.5, 8.0  # the age of a scrap, and levels by which a swing changes all
_BULKY = 0.025  # share of the frame from which a thing changes the view itself as it comes in
_MOST_GAIN = 0.15  # a change of brightness of up to this share is the light's


@kernel
def advance(
    tracks: np.ndarray, frame: np.ndarray, mask: np.ndarray, time: float, step: float
) -> None:
    """Update the journey of each track. `step` is the time since the last frame, in seconds."""
    side = min(frame.shape[0], frame.shape[1])
    for index in range(len(tracks)):
        track = tracks[index]
        if track.area == 0:
            track.last_area = 0
            continue
        if track.frames == 1 or _stirred(track, frame, mask):
            rested = time - track.moved > max(LOOK_BACK, 1.5 * step)
            if track.frames == 1 or rested or (track.progress < 1 and _swung(track, frame, time)):
                _set_out(track, time)
                _mark(track, frame, mask)
            elif time - track.moved > max(REST_SECONDS, 1.5 * step):
                track.since = time  # its rest is no part of whatever follows
            track.moved = time
            _probe(track.still, track, _body(track, mask), frame, mask, _STIRRED_SHIFT)
        kept = np.exp(-step / MEMORY_SECONDS)
        if track.since < time:
            if _STEADY_AREA * min(track.area, track.last_area) > max(track.area, track.last_area):
                _add_growth(track)
                _add_to_way(track, frame, mask, _asked(track, side))
            else:
                _mark(track, frame, mask)
        track.since = max(track.since, time - LOOK_BACK)
        progress = _progress(track, side, kept)
        track.progress = max(progress, track.progress) if track.progress >= FAR else progress
        track.last_area = track.area
        for axis in range(2):
            track.swept[axis] = min(track.swept[axis], track.box[axis])
            track.swept[2 + axis] = max(track.swept[2 + axis], track.box[2 + axis])


@helper
def _set_out(track: Record, time: float) -> None:
    track.since, track.examined, track.traveller = time, -1e9, False
    track.extent = track.progress = track.path = track.cut_frames = 0
    track.examined_area = track.salience = 0
    track.first_side = np.sqrt(track.area)
    for axis in range(3):
        track.way[axis] = track.range[0, axis] = track.range[1, axis] = 0
    for side in range(4):
        track.swept[side] = track.box[side]


@helper
def _box_area(track: Record) -> float:
    return (track.box[2] - track.box[0]) * (track.box[3] - track.box[1])


@helper
def _asked(track: Record, side: int) -> float:
    """The way that counts as travel, in pixels."""
    return _WAY * np.sqrt(track.extent * side)


@helper
def _progress(track: Record, side: int, kept: float) -> float:
    """How far the way has ranged, as a share of what it is asked to go.

    Of the older moves, the share `kept` is remembered, so that a slow drift adds up to nothing.
    """
    track.path *= kept
    square, ends = 0.0, track.range
    for axis in range(3):
        way = track.way[axis]
        ends[0, axis] = way + kept * min(ends[0, axis] - way, 0)
        ends[1, axis] = way + kept * max(ends[1, axis] - way, 0)
        square += (ends[1, axis] - ends[0, axis]) ** 2
    track.extent = max(track.extent, np.sqrt(_box_area(track)))
    wispy = max(SOLID * _box_area(track) / track.usual_area, 1)
    needed = wispy * _asked(track, side)
    return np.sqrt(square) / (needed + _SWAY_COST * max(track.path - np.sqrt(square), 0))


@helper
def _add_growth(track: Record) -> None:
    """Add to the way by how much a solid thing has grown or shrunk, as it nears or leaves."""
    if track.area > SOLID * _box_area(track) and not track.shared:
        grown = abs(np.sqrt(track.area) - track.first_side)  # the most that the steps can add up to
        way = track.way[2] + np.sqrt(track.area) - np.sqrt(track.last_area)
        track.way[2] = min(max(way, -grown), grown)


@helper
def _add_to_way(track: Record, frame: np.ndarray, mask: np.ndarray, asked: float) -> None:
    """Add as much of the centre's move as the picture went along with.

    The centre of a swaying bush jumps about as one bough or another is marked, but its picture
    stays where it was.
    """
    mark = track.mark
    across, down = track.centre[0] - mark.centre[0], track.centre[1] - mark.centre[1]
    stride = np.hypot(across, down)
    if stride < _STRIDE * asked:
        return
    best, least = 0.0, _BETTER * _difference(mark, True, frame, 0.0, 0.0)
    for factor in (0.5, 1.0):
        difference = _difference(mark, True, frame, factor * across, factor * down)
        if difference < least:
            best, least = factor, difference
    track.way[0] += best * across
    track.way[1] += best * down
    track.path += best * stride
    if best or stride > asked:  # else a longer stride may tell
        _mark(track, frame, mask)


@helper
def _swung(track: Record, frame: np.ndarray, time: float) -> bool:
    """Whether its last stride was the camera's, because the whole view has gone along with it.

    The scraps that a swing marks jump about, so for a new track any great change of view will do.
    """
    if track.area > _BULKY * frame.shape[0] * frame.shape[1]:
        return False
    view = track.surround
    across, down = track.centre[0] - view.centre[0], track.centre[1] - view.centre[1]
    if np.hypot(across, down) < _SWING * min(frame.shape[0], frame.shape[1]):
        return False
    unmoved = _difference(view, False, frame, 0.0, 0.0)
    if time - track.born < _NEW_SECONDS and _OTHER_VIEW < unmoved / frame.shape[2] < 256:
        return True
    return _difference(view, False, frame, across, down) < _BETTER * unmoved


@helper
def _mark(track: Record, frame: np.ndarray, mask: np.ndarray) -> None:
    """Remember the track's picture and the whole view, to measure its next stride from."""
    _probe(track.mark, track, track.box, frame, mask, 0.0)
    _probe(track.surround, track, track.box, frame, mask, np.inf)


@helper
def _stringy(track: Record) -> bool:
    box = track.box
    return (box[2] - box[0]) ** 2 + (box[3] - box[1]) ** 2 > _STRINGY * track.area


@helper
def _body(track: Record, mask: np.ndarray) -> np.ndarray:
    """Its box; or if it is a lump on a string, as a mouse on a cable is, a square in the lump."""
    box, body, deepest = track.box, track.box.copy(), np.sqrt(_LUMP * track.area) / 2
    if not _stringy(track):
        return body
    pitch = int(deepest / 2) + 1
    for y in range(int(box[1]), int(box[3]), pitch):
        for x in range(int(box[0]), int(box[2]), pitch):
            depth = _depth(mask, x, y)
            if depth > deepest:
                deepest = depth
                body[0], body[1], body[2], body[3] = x - depth, y - depth, x + depth, y + depth
    return body


@helper
def _depth(mask: np.ndarray, x: int, y: int) -> int:
    """How far the marks go on from a point, to whichever side they end first."""
    room = min(x, y, mask.shape[1] - 1 - x, mask.shape[0] - 1 - y)
    for far in range(room):
        if not mask[y, x - far] & mask[y, x + far] & mask[y - far, x] & mask[y + far, x]:
            return far
    return room


@helper
def _point(box: np.ndarray, row: int, column: int) -> tuple[int, int]:
    y = box[1] + (box[3] - box[1]) * (row + 0.5) / PROBES
    x = box[0] + (box[2] - box[0]) * (column + 0.5) / PROBES
    return int(y), int(x)


@helper
def _probe(
    probe: Record, track: Record, box: np.ndarray, frame: np.ndarray, mask: np.ndarray, pad: float
) -> None:
    """Remember the picture in a track's box, and in `pad` times its size on each side."""
    for axis in range(2):
        more = pad * (box[2 + axis] - box[axis])
        probe.box[axis] = max(box[axis] - more, 0)
        probe.box[2 + axis] = min(box[2 + axis] + more, mask.shape[1 - axis])
        probe.centre[axis] = track.centre[axis]
    for row in range(PROBES):
        for column in range(PROBES):
            y, x = _point(probe.box, row, column)
            probe.points[row, column, 3] = mask[y, x]
            for channel in range(frame.shape[2]):
                probe.points[row, column, channel] = frame[y, x, channel]


@helper
def _difference(
    probe: Record, marked: bool, frame: np.ndarray, across: float, down: float
) -> float:
    """The mean difference from the frame of a probe's `marked` or other points, if so moved."""
    total, count = 0.0, 0
    for row in range(PROBES):
        for column in range(PROBES):
            y, x = _point(probe.box, row, column)
            y, x = y + round(down), x + round(across)
            inside = 0 <= y < len(frame) and 0 <= x < frame.shape[1]
            if inside and (probe.points[row, column, 3] > 0) == marked:
                count += 1
                for channel in range(frame.shape[2]):
                    total += abs(
                        np.float32(frame[y, x, channel]) - probe.points[row, column, channel]
                    )
    return total / count if count else 1e9


@helper
def _stirred(track: Record, frame: np.ndarray, mask: np.ndarray) -> bool:
    """Whether its picture has changed since it last did, other than in brightness."""
    points, box = track.still.points, track.still.box
    for axis in range(0 if _stringy(track) else 2):
        if max(box[axis] - track.box[axis], track.box[2 + axis] - box[2 + axis]) > 2:
            return True
    now, then, noise, count = 1.0, 1.0, 0.0, 0
    for row in range(1, PROBES, 3):
        for column in range(PROBES):
            y, x = _point(box, row, column)
            now += frame[y, x, 0]
            then += points[row, column, 0]
            noise += min(abs(np.float32(frame[y, x, 0]) - points[row, column, 0]), _STIRRED_LEVELS)
            count += 1
    levels = max(min(_STIRRED_LEVELS, 3 + then / count / 4), NOISES * noise / count)
    gain = min(max(now / then, 1 - _MOST_GAIN), 1 + _MOST_GAIN)
    changed = 0
    for row in range(PROBES):
        for column in range(PROBES):
            y, x = _point(box, row, column)
            most = 0.0
            for channel in range(frame.shape[2]):
                most = max(most, abs(frame[y, x, channel] - gain * points[row, column, channel]))
            changed += most > levels and (mask[y, x] or points[row, column, 3]) > 0
        if changed > _STIRRED_SHARE * PROBES * PROBES:
            return True
    return False
