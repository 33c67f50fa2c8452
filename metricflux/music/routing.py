"""Which MIDI channel and note each drum goes out on, live and in files."""

import re
from collections.abc import Iterable

from ..errors import MetricFluxError, unknown
from .drum_maps import GENERAL_MIDI, MAPS, DrumMap
from .events import DRUM_CHANNEL, Hit
from .voices import DRUMS


class Routing:
    """`notes` are entries such as kick=35 or kick=60@2, or the name of a drum map."""

    def __init__(
        self, drum_channel: int = DRUM_CHANNEL, notes: Iterable[str] = (), drum_map: DrumMap = GENERAL_MIDI
    ) -> None:
        self._drum_channel = drum_channel
        self._map: dict[str, tuple[int, int]] = {}
        self._drum_map = drum_map
        for entry in notes:
            if entry.strip().lower() in MAPS:
                self._drum_map = MAPS[entry.strip().lower()]
                continue
            match = re.fullmatch(r"\s*(\w+)\s*=\s*(\d{1,3})(?:@(\d{1,2}))?\s*", entry)
            if not match or int(match[2]) > 127 or not 1 <= int(match[3] or 1) <= 16:
                raise MetricFluxError(f"note is {entry!r}; expected VOICE=NOTE or VOICE=NOTE@CHANNEL, such as kick=35")
            if match[1] not in DRUMS:
                raise unknown("voice", match[1], DRUMS)
            self._map[match[1]] = int(match[3] or drum_channel), int(match[2])

    @property
    def channels(self) -> set[int]:
        return {self._drum_channel, *(channel for channel, _ in self._map.values())}

    def route(self, hit: Hit) -> Hit:
        if hit.voice not in DRUMS:
            return hit
        channel, note = self._map.get(hit.voice, (self._drum_channel, self._drum_map.sent(hit.note, hit.voice)))
        return hit._replace(channel=channel, note=note)
