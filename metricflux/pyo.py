"""An agent as an object in your own pyo script.

>>> drummer = PyoAgent(metricflux.Agent(style="funk"))
>>> thump = pyo.TrigEnv(drummer.trigger("kick"), table, 0.2, mul=drummer.velocity("kick"))
"""

import heapq
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import count
from typing import Any

import numpy as np

from .agent import Agent
from .errors import MetricFluxError, unknown
from .live.warm_up import compile_now
from .music.events import Hit, Sound
from .music.voices import VOICES
from .sound.streams import Feed, Strikes, import_pyo, samples_of

pyo = import_pyo("an agent in pyo")
__all__ = ["PyoAgent"]
_WAVES = ("step", "beat", "bar")


class PyoAgent(pyo.PyoObject):  # type: ignore[name-defined]
    """The agent keeps time by the server's samples. This object's own streams are the triggers of all the voices.

    `listen` is any pyo object, which the agent hears as its performer.
    """

    def __init__(self, agent: Agent, listen: Any = None) -> None:
        if not isinstance(agent, Agent):
            raise MetricFluxError(f"agent is {str(agent)[:40]}; expected a metricflux.Agent")
        if not (listen is None or isinstance(listen, pyo.PyoObject)):
            raise MetricFluxError(f"listen is {str(listen)[:40]}; expected a pyo object, such as pyo.Input()")
        if not (pyo.serverCreated() and pyo.serverBooted()):
            raise MetricFluxError("pyo has no server yet; begin with: server = pyo.Server().boot()")
        super().__init__()
        compile_now(agent._loop)
        self._agent = agent
        self._lock = threading.RLock()
        self._ear = None if listen is None else pyo.Mix(listen)
        probe = pyo.Sig(0)
        self._rate, self._block = round(probe.getSamplingRate()), probe.getBufferSize()
        self._origin_s = agent._loop.now_s
        self._sample = 0
        self._due: list[tuple[int, int, Hit]] = []
        self._order = count()
        self._signals: dict[tuple[str, int], Feed] = {}
        self._heard_table = pyo.DataTable(self._block)
        self._heard = samples_of(self._heard_table)
        self._filler = None if listen is None else pyo.TableFill(self._ear, self._heard_table)
        # pyo computes objects in the order that they were made. So the agent runs after what it hears, and before
        # the streams that it writes; and the server's one callback is left free for the script.
        self._ticks = Feed(pyo, self._block)
        self._caller = pyo.TrigFunc(self._ticks.stream, self._run_block)
        self._voices = {voice: Strikes(pyo, self._block) for voice in VOICES}
        self._notes = {voice: Feed(pyo, self._block) for voice in VOICES}
        self._struck: set[str] = set()
        self._triggers = pyo.Sig([strikes.trigger.stream for strikes in self._voices.values()])
        self._base_objs = self._triggers.getBaseObjects()
        self._is_playing = True
        self._ticks.samples[0] = 1

    def trigger(self, voice: str) -> Any:
        """A stream that is 1 on the sample of each of the voice's hits, and otherwise 0."""
        return self._voices[_checked(voice)].trigger.stream

    def velocity(self, voice: str) -> Any:
        """A stream that holds the velocity, from 0 to 1, of the voice's last hit."""
        return self._voices[_checked(voice)].velocity.stream

    def note(self, voice: str) -> Any:
        """A stream that holds the MIDI note of the voice's last hit."""
        return self._notes[_checked(voice)].stream

    def signal(self, name: str, index: int = 0) -> Any:
        """One value of a signal, as a stream. For `step`, `beat` and `bar`, 0 is the phase, 1 the amplitude, 2 Hz."""
        with self._lock:
            signals = self._agent.signals
            if name not in signals:
                raise unknown("signal", name, signals)
            if index not in range(size := np.size(signals[name])):
                raise MetricFluxError(f"{name} has no value {index!r}; expected an index from 0 to {size - 1}")
            if (name, index) not in self._signals:
                self._signals[name, index] = Feed(pyo, self._block)
            return self._signals[name, index].stream

    @contextmanager
    def editing(self) -> Iterator[Agent]:
        """The agent, to change safely while pyo's audio thread runs. The audio waits meanwhile, so be quick."""
        with self._lock:
            yield self._agent

    def play(self, dur: float = 0, delay: float = 0) -> Any:
        """Go on from where `stop` paused the agent."""
        if dur or delay:
            raise MetricFluxError("an agent takes no dur or delay; call play() and stop() from a pyo.CallAfter")
        self._is_playing = True
        return self

    def stop(self, wait: float = 0) -> Any:
        """Pause the agent and its time."""
        if wait:
            raise MetricFluxError("an agent takes no wait; call stop() from a pyo.CallAfter")
        self._is_playing = False
        return self

    def isPlaying(self, all: bool = False) -> Any:
        return [self._is_playing] * len(self) if all else self._is_playing

    def _run_block(self) -> None:
        while self._struck:
            self._voices[voice := self._struck.pop()].carry_over()
            self._notes[voice].samples[:] = self._notes[voice].samples[-1]
        if not self._is_playing:
            return
        start_s = self._origin_s + self._sample / self._rate
        heard = [] if self._ear is None else [Sound(start_s, self._heard.copy(), self._rate)]
        with self._lock:
            for event in self._agent.step(start_s + self._block / self._rate, heard):
                if isinstance(event, Hit):
                    sample = round((event.time_s - self._origin_s) * self._rate)
                    heapq.heappush(self._due, (sample, next(self._order), event))
            self._write_signals(start_s)
        self._write_hits()
        self._sample += self._block

    def _write_hits(self) -> None:
        while self._due and self._due[0][0] < self._sample + self._block:
            sample, _, hit = heapq.heappop(self._due)
            offset = max(sample - self._sample, 0)
            self._voices[hit.voice].strike(offset, hit.velocity)
            self._notes[hit.voice].samples[offset:] = hit.note
            self._struck.add(hit.voice)

    def _write_signals(self, start_s: float) -> None:
        """A wave's phase is carried on at its frequency, to line up with the hits. Other values glide over a block."""
        if not self._signals:
            return
        time_s, signals = self._agent._loop.band.signals()
        ahead_s = start_s - time_s - self._agent.offset / 1000 + np.arange(self._block) / self._rate
        for (name, index), feed in self._signals.items():
            values = np.ravel(signals[name])
            value = values[index] if index < len(values) else 0.0  # Another model may have fewer oscillators.
            if name in _WAVES and index == 0:
                feed.samples[:] = (value + values[2] * ahead_s) % 1
            else:
                feed.samples[:] = np.linspace(feed.samples[-1], value, self._block)


def _checked(voice: str) -> str:
    if voice not in VOICES:
        raise unknown("voice", voice, VOICES)
    return voice
