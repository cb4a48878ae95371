"""From buffers of UTF-8 to blocks of whole lines."""

from gpudec.text.compose import compose
from gpudec.text.encodings import Buffers, UnreadableError

MAX_LINE_BYTES = 1 << 20
LINE_TOO_LONG = "the line is over 1 MB long: put each sentence or paragraph on a line of its own"


def whole_lines(buffers: Buffers, limit: int) -> Buffers:
    """Blocks that end with a line, with every line end turned into LF."""
    rest, line_end = b"", None
    for buffer in buffers:
        rest += buffer
        if line_end is None and (b"\n" in buffer or len(rest) > limit + 1):
            # An LF any later would end a line that is too long, so CR is the only reading left.
            line_end = b"\n" if b"\n" in rest[: limit + 2] else b"\r"
        if line_end is None:
            continue
        cut = rest.rfind(line_end) + 1
        yield _with_line_feeds(rest[:cut], line_end)
        rest = rest[cut:]
        if len(rest) > limit + 1:
            raise UnreadableError(LINE_TOO_LONG)
    if rest:
        line_end = line_end or b"\r"
        yield _with_line_feeds(rest.removesuffix(line_end) + line_end, line_end)


def _with_line_feeds(block: bytes, line_end: bytes) -> bytes:
    if line_end == b"\r":
        if b"\n" in block:
            raise UnreadableError(f"{LINE_TOO_LONG} (CR ends lines only in a file with no LF)")
        return block.replace(b"\r", b"\n")
    if b"\r" in block:
        block = block.replace(b"\r\n", b"\n")
        if b"\r\n" in block:  # Text that was converted to CRLF twice.
            block = b"\n".join([line.rstrip(b"\r") for line in block.split(b"\n")])
    return block


def checked_blocks(buffers: Buffers, encoding: str, composes: bool) -> Buffers:
    """Blocks of whole lines, up to the first that is too long or is not text."""
    return _valid(_within_limit(whole_lines(buffers, MAX_LINE_BYTES)), encoding, composes)


def _within_limit(blocks: Buffers) -> Buffers:
    for block in blocks:
        start = 0
        while len(block) - start > MAX_LINE_BYTES:
            end = block.rfind(b"\n", start, start + MAX_LINE_BYTES + 1)
            if end < 0:
                yield block[:start]
                raise UnreadableError(LINE_TOO_LONG)
            start = end + 1
        yield block


def _valid(blocks: Buffers, encoding: str, composes: bool) -> Buffers:
    for block in blocks:
        try:
            valid = _decodable(block, composes)
        except UnicodeDecodeError as error:
            yield _decodable(block[: block.rfind(b"\n", 0, error.start) + 1], composes)
            raise UnreadableError(not_text(encoding)) from None
        yield valid


def not_text(encoding: str) -> str:
    return (
        f"this is not {encoding} text: name the file's encoding with --encoding, "
        "such as --encoding cp1252 or --encoding shift_jis"
    )


def _decodable(block: bytes, composes: bool) -> bytes:
    if block.isascii():
        return block
    text = block.decode()
    composed = compose(text) if composes else text
    return block if composed is text else composed.encode()
