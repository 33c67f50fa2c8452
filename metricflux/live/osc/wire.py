"""OSC packets in and out.

python-osc builds what we send. Its parser can hang on a crafted bundle, and misreads unknown tags and cut-off floats
without a word, so what arrives is taken apart here.
"""

import math
import struct
from collections.abc import Iterator
from typing import NamedTuple

from pythonosc.osc_message_builder import OscMessageBuilder

from ...errors import MetricFluxError

LARGEST_PACKET, DEEPEST = 16384, 8
_NTP_EPOCH = 2_208_988_800
_NUMBERS = {"i": struct.Struct(">i"), "f": struct.Struct(">f"), "d": struct.Struct(">d"), "h": struct.Struct(">q")}
_CONSTANTS = {"T": 1, "F": 0}
Argument = int | float | str


class Message(NamedTuple):
    """`stamp` is Unix time, or None for at once."""

    address: str
    arguments: list[Argument]
    stamp: float | None = None


def encode(address: str, *arguments: Argument, stamp: float | None = None) -> bytes:
    """Only i, f and s go out, since those are all that every host reads."""
    builder = OscMessageBuilder(address)
    for value in arguments:
        if isinstance(value, str):
            builder.add_arg(value.replace("\0", "").encode("ascii", "backslashreplace").decode(), "s")
        elif isinstance(value, int) and abs(value) < 2**31:
            builder.add_arg(int(value), "i")
        else:
            builder.add_arg(float(value), "f")
    packet = builder.build().dgram
    if stamp is None:
        return packet
    return b"#bundle\0" + struct.pack(">QI", int((stamp + _NTP_EPOCH) * 2**32) % 2**64, len(packet)) + packet


def decode(packet: bytes) -> list[Message]:
    if len(packet) > LARGEST_PACKET:
        raise MetricFluxError(f"a packet is over the limit of {LARGEST_PACKET} bytes; send smaller bundles")
    try:
        return list(_walk(packet, None, 0))
    except MetricFluxError:
        raise
    except (struct.error, ValueError):
        raise _malformed("it is cut off, or its text is not UTF-8") from None


def _malformed(cause: str) -> MetricFluxError:
    return MetricFluxError(f"a packet is not OSC: {cause}; expected a message such as /mf/set density 0.5")


def _walk(packet: bytes, stamp: float | None, depth: int) -> Iterator[Message]:
    if packet.startswith(b"/"):
        yield _message(packet, stamp)
        return
    if not packet.startswith(b"#bundle\0"):
        raise _malformed("it starts with neither / nor #bundle")
    if depth == DEEPEST:
        raise MetricFluxError(f"bundles are nested past the limit of {DEEPEST}; flatten them")
    (tag,) = struct.unpack_from(">Q", packet, 8)
    at = 16
    if tag > 1:  # the seconds wrap round in 2036
        stamp = (tag / 2**32 - _NTP_EPOCH) % 2**32
    while at < len(packet):
        (size,) = struct.unpack_from(">i", packet, at)
        if size <= 0 or size % 4 or at + 4 + size > len(packet):
            raise _malformed(f"a bundle has an element of {size} bytes")
        yield from _walk(packet[at + 4 : at + 4 + size], stamp, depth + 1)
        at += 4 + size


def _string(packet: bytes, at: int) -> tuple[str, int]:
    end = packet.index(0, at)
    return packet[at:end].decode(), end + 4 - end % 4


def _message(packet: bytes, stamp: float | None) -> Message:
    address, at = _string(packet, 0)
    tags, at = _string(packet, at) if at < len(packet) else (",", at)
    if not tags.startswith(","):
        raise _malformed("its type tags do not start with a comma")
    arguments: list[Argument] = []
    for tag in tags[1:]:
        if tag in _NUMBERS:
            (number,) = _NUMBERS[tag].unpack_from(packet, at)
            at = at + _NUMBERS[tag].size
            # float32 cannot hold 0.1; seven digits give back what was typed
            arguments.append(
                float(f"{number:.7g}") if tag == "f" and math.isfinite(number) and abs(number) < 1e3 else number
            )
        elif tag in "sS":
            text, at = _string(packet, at)
            arguments.append(text)
        elif tag in _CONSTANTS:
            arguments.append(_CONSTANTS[tag])
        else:
            raise MetricFluxError(f"{address[:60]!r} has an argument of OSC type {tag!r}; expected i, f or s")
    return Message(address, arguments, stamp)
