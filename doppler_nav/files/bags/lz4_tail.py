"""The block in which an LZ4 frame was cut off. The library gives nothing of it.

ROS 1 makes one block of a whole chunk. A block only ever refers back, so it can be read as far as
it goes. The layouts are those of the LZ4 Frame Format Description and Block Format Description.
"""

from __future__ import annotations

from contextlib import suppress

_FLAGS_AT, _LEAST_HEADER_BYTES = 4, 7
_DICTIONARY_ID, _CONTENT_SIZE, _BLOCK_CHECKSUMS = 1, 8, 16
_STORED = 1 << 31  # in a block's size: it is not compressed
_MAX_BLOCK_BYTES = 4 * 2**20
_WINDOW_BYTES = 2**16
_LEAST_MATCH = 4
_LONGER = 15  # a length that the next bytes add to


def whole_blocks(frame: bytes) -> tuple[bytes, bytes]:
    """The frame up to the block that is cut off, and that block with its size."""
    flags = int.from_bytes(frame[_FLAGS_AT : _FLAGS_AT + 1], "little")
    at = _LEAST_HEADER_BYTES + 8 * bool(flags & _CONTENT_SIZE) + 4 * bool(flags & _DICTIONARY_ID)
    while size := _size(frame, at) & ~_STORED:
        end = at + 4 + size + 4 * bool(flags & _BLOCK_CHECKSUMS)
        if end > len(frame):
            return frame[:at], frame[at:]
        at = end
    return frame, b""


def unpack_cut_block(block: bytes, before: bytearray) -> bytes:
    """``before`` is what the frame has given so far."""
    size = _size(block, 0)
    body = block[4 : 4 + (size & ~_STORED)]
    if size & _STORED:
        return body
    content = before[-_WINDOW_BYTES:]
    start, at = len(content), 0
    with suppress(IndexError):  # the cut
        while len(content) - start < _MAX_BLOCK_BYTES:
            token = body[at]
            num_literals, at = _length(token >> 4, body, at + 1)
            content += body[at : at + num_literals]
            at += num_literals
            back = body[at] | body[at + 1] << 8
            length, at = _length(token & _LONGER, body, at + 2)
            length += _LEAST_MATCH
            if not 0 < back <= len(content) or length > _MAX_BLOCK_BYTES:
                break
            pattern = content[len(content) - back : len(content) - back + length]
            content += (pattern * (length // back + 1))[:length]  # a match may overlap itself
    return bytes(content[start:])


def _size(data: bytes, at: int) -> int:
    return int.from_bytes(data[at : at + 4], "little")


def _length(length: int, body: bytes, at: int) -> tuple[int, int]:
    """With where it ends."""
    is_longer = length == _LONGER
    while is_longer:
        length, is_longer, at = length + body[at], body[at] == 255, at + 1
    return length, at
