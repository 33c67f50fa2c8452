"""Hosts' requests for bars and for code. They are served a bar at a frame, so that no live hit waits for them."""

from collections import deque
from collections.abc import Callable, Iterator
from typing import NamedTuple

from ..errors import MetricFluxError
from ..music.events import Beat, Event, Hit
from ..playing.planning.fills import PHRASE_BARS
from ..playing.pulse.phrases import Recipe, check_bars, phrase
from ..takes.take import Take
from .plug import Plug

MOST_BARS, MOST_REQUESTS = 64, 64
MOST_BARS_OF_CODE = 16
_KEPT_PHRASES, _KEPT_EVENTS = 64, 4096


class _Request(NamedTuple):
    recipe: Recipe
    bars: deque[int]
    answer: Callable[[int, list[Hit]], None]


class Requests(Plug):
    def __init__(self) -> None:
        self._waiting: deque[_Request] = deque()
        self._phrases: dict[tuple[Recipe, int], tuple[list[list[Hit]], Iterator[list[Hit]]]] = {}
        self._played: deque[Event] = deque(maxlen=_KEPT_EVENTS)

    def ask(self, recipe: Recipe, bars: float, start: float, answer: Callable[[int, list[Hit]], None]) -> None:
        """`answer` is called with each bar's number and hits, in turn."""
        check_bars(bars, start, MOST_BARS)
        if len(self._waiting) == MOST_REQUESTS:
            raise MetricFluxError(f"{MOST_REQUESTS} patterns are waiting, which is the limit; ask less often")
        self._phrase(recipe, int(start) // PHRASE_BARS)  # A model that has no bars is refused now.
        self._waiting.append(_Request(recipe, deque(range(int(start), int(start + bars))), answer))

    def poll(self, now_s: float) -> None:
        if not self._waiting:
            return
        request = self._waiting.popleft()
        number, place = divmod(request.bars[0], PHRASE_BARS)
        made, rest = self._phrase(request.recipe, number)
        if len(made) <= place:
            made.append(next(rest))
        if len(made) > place:
            request.answer(request.bars.popleft(), made[place])
        if request.bars:
            self._waiting.append(request)

    def _phrase(self, recipe: Recipe, number: int) -> tuple[list[list[Hit]], Iterator[list[Hit]]]:
        """The bars that have been made, and the rest."""
        found = self._phrases.pop((recipe, number), None) or ([], phrase(recipe, number))
        self._phrases[recipe, number] = found
        if len(self._phrases) > _KEPT_PHRASES:
            del self._phrases[next(iter(self._phrases))]
        return found

    def emit(self, event: Event, now_s: float) -> None:
        self._played.append(event)

    def last_bars(self, bars: float) -> Take:
        """The last whole bars that were played."""
        check_bars(bars, 0, MOST_BARS_OF_CODE)
        downbeats = [event for event in self._played if isinstance(event, Beat) and event.number == 1][-int(bars) - 1 :]
        if len(downbeats) < 2:
            raise MetricFluxError("no whole bar has been played yet; let it play one, and ask again")
        start_s, end_s = (beat.time_s - 7 / beat.bpm for beat in (downbeats[0], downbeats[-1]))
        return Take.of((event for event in self._played if start_s <= event.time_s < end_s), start_s, end_s - start_s)
