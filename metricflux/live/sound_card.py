"""The sound card: the kit out, a microphone in. The audio thread only copies blocks and writes impulses."""

from collections import deque
from collections.abc import Callable

import numpy as np

from ..music.events import Event, Hit, Sound
from ..numeric.kernel import Array
from ..sound.kit import Kit
from ..sound.pyo_server import boot_live, import_pyo, samples_of, shut_down
from .session import Plug, Session, log

_SILENT_S, _SILENT_LEVEL = 4.0, 1e-4
_DROPOUT_S = 0.1


class SilenceWatch:
    """Says once that an input is silent, and once more when it is not."""

    def __init__(self, device: str) -> None:
        self._device, self._silent_s, self._told = device, 0.0, False

    def hear(self, sound: Sound) -> None:
        silent = not np.any(np.abs(sound.samples) > _SILENT_LEVEL)
        self._silent_s = (self._silent_s + len(sound.samples) / sound.rate) * silent
        if self._silent_s > _SILENT_S and not self._told:
            log.warning("%s is silent; check its cable, gain and permissions, or choose with --audio-in", self._device)
        elif self._told and not silent:
            log.info("%s has sound again", self._device)
        self._told = self._silent_s > _SILENT_S


class SoundCard(Plug):
    def __init__(self, session: Session, now: Callable[[], float], source: str, output: str, plays: bool) -> None:
        self._session, self._now = session, now
        self._server, input_name, output_name = boot_live(source, output)
        self._rate, self._block = self._server.getSamplingRate(), self._server.getBufferSize()
        self._kit = Kit(self._server) if plays else None
        self._origin_s: float | None = None  # the session's time at sample 0
        self._blocks: deque[tuple[float, Array]] = deque(maxlen=int(2 * self._rate / self._block))
        self._captured: Array | None = None
        if plays:
            log.info("playing through %s at %d Hz", output_name, self._rate)
        if source:
            pyo = import_pyo()
            table = pyo.DataTable(self._block)
            self._capture, self._captured = pyo.TableFill(pyo.Input(0), table), samples_of(table)
            self._watch = SilenceWatch(input_name)
            log.info("listening to %s", input_name)
        self._server.setCallback(self._before_block)
        self._server.start()

    def _before_block(self) -> None:
        sample = self._server.getCurrentTimeInSamples()
        origin_s = self._now() - sample / self._rate
        if self._origin_s is None or abs(origin_s - self._origin_s) > _DROPOUT_S:
            self._origin_s = origin_s
        else:  # callbacks come late but never early, so the earliest are believed
            self._origin_s += (origin_s - self._origin_s) * (0.1 if origin_s < self._origin_s else 0.002)
        if self._kit:
            self._kit.prepare(sample)
        if self._captured is not None:  # it holds the last block, which was itself recorded a block before
            self._blocks.append((self._origin_s + (sample - 2 * self._block) / self._rate, self._captured.copy()))

    def poll(self, now_s: float) -> None:
        if blocks := [self._blocks.popleft() for _ in range(len(self._blocks))]:
            sound = Sound(blocks[0][0], np.concatenate([samples for _, samples in blocks]), self._rate)
            self._watch.hear(sound)
            self._session.hear(sound)

    def emit(self, event: Event, now_s: float) -> None:
        if self._kit and isinstance(event, Hit) and self._origin_s is not None:
            self._kit.add(round((event.time_s - self._origin_s) * self._rate), event)

    def cancel(self) -> None:
        if self._kit:
            self._kit.cancel()

    def close(self) -> None:
        shut_down(self._server)
