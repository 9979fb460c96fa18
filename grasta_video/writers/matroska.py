"""Just enough Matroska to hand ffmpeg raw frames with their times, which a bare pipe would lose."""

_TICK = 1000  # nanoseconds


def header(width: int, height: int, pixel_format: bytes, fps: float) -> bytes:
    """The start of an endless stream of one uncompressed track. `pixel_format` is a FourCC."""
    video = _element("b0", width) + _element("ba", height) + _element("2eb524", pixel_format)
    track = (
        _element("d7", 1)  # number
        + _element("73c5", 1)  # identifier
        + _element("83", 1)  # kind: video
        + _element("86", b"V_UNCOMPRESSED")
        + _element("23e383", round(1e9 / fps))  # a frame's usual duration
        + _element("e0", video)
    )
    return (
        _element("1a45dfa3", _element("4282", b"matroska"))
        + bytes.fromhex("18538067 ff")  # a segment of unknown size
        + _element("1549a966", _element("2ad7b1", _TICK))
        + _element("1654ae6b", _element("ae", track))
    )


def frame_header(time: float, size: int) -> bytes:
    """What goes before a frame of `size` bytes: a cluster that holds it as its only block."""
    block = bytes.fromhex("81 0000 80")  # track 1, at the cluster's time, a key frame
    content = _element("e7", round(time * 1e9 / _TICK)) + _element("a3", block, size)
    return _element("1f43b675", content, size)


def _element(name: str, content: bytes | int, following: int = 0) -> bytes:
    if isinstance(content, int):
        content = content.to_bytes(8)
    return bytes.fromhex(name) + b"\x01" + (len(content) + following).to_bytes(7) + content
