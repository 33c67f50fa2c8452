"""Having every kernel ready before it can be called for, so that none is compiled or loaded on a beat.

What the agent needs from the start is compiled at once, by two processes. If the rest is not in the cache either,
another process compiles it while the music plays, and messages that need it wait.
"""

import contextlib
import os
import subprocess
import threading
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from ..errors import log
from ..files import models
from ..loop import Loop
from ..music import notation
from ..music.events import Note, Sound
from ..numeric.kernel import NotCompiled, from_the_cache_only
from ..numeric.model import Model
from ..playing.network import reading
from ..playing.network.context import CUE, Context
from ..playing.network.vocabulary import make_vocabulary
from ..processes import python_command
from ..timing.feel import Feel
from .plug import Plug
from .session import Session


def _play(model: Model, load_ear: Callable[[], Model]) -> None:
    trial = Loop(model, load_ear)
    trial.step(0.05)
    trial.listener.feel.hear(0.0, 1.0)


def _listen(load_ear: Callable[[], Model], hears_sound: bool) -> None:
    trial = Loop(None, load_ear)
    trial.band.set("sync", "follow")
    sounds = [Sound(0.0, np.zeros(4800, np.float32), 48000)] if hears_sound else []
    trial.step(0.1, [Note(0.0, 60, 0.5), *sounds])


def _arrange(load_ear: Callable[[], Model]) -> None:
    trial = Loop(models.load("drums"), load_ear, partial(models.load, "arranger"))
    trial.band.set("bpm", 400)
    trial.band.set("pin", "bd")
    trial.step(1.5, [Note(0.1 * k, 60, 0.5) for k in range(15)])


def _everything(load_ear: Callable[[], Model]) -> None:
    _listen(load_ear, hears_sound=True)
    _arrange(load_ear)
    for model in (models.load("flux"), models.SPIKING):
        _play(model, load_ear)


def compile_everything() -> None:
    """Run in a helper process, which gives way to the music."""
    with contextlib.suppress(AttributeError):
        os.nice(10)
    _everything(lambda: models.load("default"))


def compile_now(loop: Loop) -> None:
    """For a host that runs the loop on its own audio thread, which cannot wait for a helper."""
    for part in loop.band.players().values():
        _play(part.model, loop.load_ear)
    _everything(loop.load_ear)
    if loop.load_arranger:
        loop.load_arranger()


def compile_ahead() -> None:
    """The kernels that `_play` comes to last. Each has one signature, so two processes cannot mix up its cache."""
    vocabulary = make_vocabulary("drums")
    Context(vocabulary).remember(np.zeros(CUE), np.zeros(len(vocabulary.gates), np.int64))
    reading.inputs(np.zeros((1 + reading.AHEAD, len(vocabulary.voices)), np.int64), np.zeros((1, reading.NUMBERS)))
    Feel().hear(0.0, 1.0)


def _in_a_helper(job: Callable[[], None]) -> "subprocess.Popen[bytes]":
    command = python_command(f"import {__name__} as m; m.{job.__name__}()")
    return subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)


@contextlib.contextmanager
def _compiling_ahead() -> Iterator[None]:
    """On a first run, another core takes a share of the work."""
    with contextlib.ExitStack() as stack:
        try:
            with from_the_cache_only():
                compile_ahead()
        except NotCompiled:
            stack.callback(stack.enter_context(_in_a_helper(compile_ahead)).terminate)
        yield


class WarmUp(Plug):
    def __init__(self, session: Session, hears_sound: bool) -> None:
        self._session = session
        self._helper: subprocess.Popen[bytes] | None = None
        self._has_loaded = threading.Event()
        loop = session.loop
        with _compiling_ahead():
            for part in loop.band.players().values():
                _play(part.model, loop.load_ear)
        if hears_sound or loop.controls.sync == "follow":
            _listen(loop.load_ear, hears_sound)
        notation.read("bd")  # The first reading builds the parser.
        if loop.styles:
            loop.styles.offered()
            loop.styles.recogniser()
        if loop.load_arranger:
            loop.load_arranger()
        try:
            with from_the_cache_only():
                _everything(loop.load_ear)
        except NotCompiled:
            log.info("compiling the rest in the background, the first time only")
            session.is_compiled = False
            loop.listener.use_arranger(False)  # Until it is compiled, the drummer plays unaided.
            self._helper = _in_a_helper(compile_everything)
            threading.Thread(target=self._load_when_compiled, args=(self._helper,), daemon=True).start()

    def _load_when_compiled(self, helper: "subprocess.Popen[bytes]") -> None:
        """If the cache cannot be written, they are compiled here, which is slower but still off the music's thread."""
        helper.wait()
        if self._helper:
            _everything(self._session.loop.load_ear)
            self._has_loaded.set()

    def poll(self, now_s: float) -> None:
        if self._has_loaded.is_set():
            self._has_loaded.clear()
            self._session.loop.listener.use_arranger(True)
            self._session.is_compiled = True
            log.info("all is compiled")

    def close(self) -> None:
        helper = self._helper
        self._helper = None
        if helper:
            helper.terminate()
