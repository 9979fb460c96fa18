"""Repeats a frame of x264's H.264 without the encoder, which takes as long over one as over any.

A repeat is a P frame that skips every macroblock (ITU-T H.264, 7.3.3 and 7.3.4). The decoder then
holds the picture that x264 predicts from, so x264's later frames need only new frame numbers.
"""

import re

from grasta_video.support.pyav import av

# A header of the Baseline profile, with frame numbers of four bits, no other count of the frames,
# and one reference frame. x264's fastest preset gives it.
_PLAIN_HEADER = re.compile(b"\0\0\1\x67\x42..\xda", re.DOTALL)
_P_SLICE = b"\0\0\1\x41"  # the start code, and the type of the unit
_NUMBERS = 16
_HEAD_BYTES = 6  # of a slice, in which its frame number lies


def can_repeat(context: av.VideoCodecContext) -> bool:
    """Whether the packets of an open encoder are such as these functions take."""
    return context.name == "libx264" and bool(_PLAIN_HEADER.search(context.extradata or b""))


def repeat(context: av.VideoCodecContext, since_key: int) -> av.Packet:
    """A packet that shows the last picture again, so many frames after a key frame."""
    skipped = f"{-(-context.width // 16) * -(-context.height // 16) + 1:b}"
    fields = (
        "1001101",  # from the first macroblock, a P slice, with the first set of parameters
        f"{since_key % _NUMBERS:04b}",
        "0001010",  # the usual reference frame and quantiser, and no deblocking
        "0" * (len(skipped) - 1) + skipped,  # all macroblocks, in Exp-Golomb code
        "1",  # the end
    )
    bits = "".join(fields)
    content = _P_SLICE + (int(bits, 2) << -len(bits) % 8).to_bytes(-(-len(bits) // 8))
    packet: av.Packet = av.Packet(len(content))
    packet.update(content)
    return packet


def renumber(packet: av.Packet, since_key: int) -> None:
    """Number the slices of one of x264's frames as if it had encoded the repeats too."""
    before, *slices = bytes(packet).split(_P_SLICE)
    for place, content in enumerate(slices):
        head = int.from_bytes(content[:_HEAD_BYTES].ljust(_HEAD_BYTES, b"\0"))
        # The code of its first macroblock has as many zeros as later bits. Six more bits follow.
        after = 2 * head.bit_length() - 8 * _HEAD_BYTES - 11
        head = head & ~(_NUMBERS - 1 << after) | since_key % _NUMBERS << after
        slices[place] = head.to_bytes(_HEAD_BYTES)[: len(content)] + content[_HEAD_BYTES:]
    packet.update(_P_SLICE.join([before, *slices]))
