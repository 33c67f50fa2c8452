"""What the pages' microphones and speakers need of the controls. Each need ends when its device or its page goes."""

import math
import struct
from collections.abc import Container
from typing import Any

import numpy as np

from ...music.controls import AUTO
from ...music.events import Sound
from ...music.settings import Layer
from ..session import Session
from .refusals import MicrophoneRefused

_HEADER = struct.Struct("<df")  # The time of the first sample, and the rate. Then come 16-bit samples.
_FURTHEST_S = 2.0
_MOST_LEAD_S = 0.4


class Devices:
    """One microphone is heard at a time. With `has_input`, the sound card's is that one."""

    def __init__(self, session: Session, has_input: bool) -> None:
        self._session = session
        self._controls = session.loop.controls
        self._has_input = has_input
        self._microphone: object = None  # The page whose microphone is on.
        self._is_listening = False  # The microphone is on, and the ear is ready for it.
        self._speakers: dict[object, float] = {}
        self._wants_to_follow = False
        self.has_set_tempo_aside = False
        self._layer: dict[str, Any] = {}
        self._controls.watch("sync", self._note_sync)

    @property
    def is_getting_ready(self) -> bool:
        """It has been asked to follow, but the ear is still being compiled."""
        return self._wants_to_follow or (self._microphone is not None and not self._is_listening)

    def follow(self) -> None:
        """Follow the performer as soon as the ear is ready."""
        self._wants_to_follow = True

    def keep_time(self) -> None:
        self._wants_to_follow = False

    def switch_microphone(self, page: object, is_on: bool) -> None:
        if is_on and (self._has_input or self._microphone not in (None, page)):
            raise MicrophoneRefused("another microphone is being heard; switch that one off, or leave out --audio-in")
        if is_on:
            self._microphone = page
        elif page is self._microphone:
            self._microphone = None
            self._is_listening = False
            was_following = self._controls.sync == "follow"
            self._lay({name: value for name, value in self._layer.items() if name != "sync"})
            if was_following and self._controls.sync != "follow":  # It would run on at a tempo of its own.
                self._session.stop()

    def hear(self, page: object, block: bytes, now_s: float) -> None:
        if len(block) <= _HEADER.size or len(block) % 2:
            raise MicrophoneRefused("the microphone's sound cannot be read; load the page again")
        time_s, rate = _HEADER.unpack_from(block)
        if not 8000 <= rate <= 192_000:
            raise MicrophoneRefused(f"the microphone's rate is {rate:g} Hz; expected 8000 to 192000")
        if page is self._microphone and self._is_listening and abs(time_s - now_s) < _FURTHEST_S:
            samples = np.frombuffer(block, "<i2", offset=_HEADER.size) / np.float32(32768)
            self._session.hear(Sound(time_s, samples, rate))

    def need_lead(self, page: object, seconds: float) -> None:
        """A page that plays the hits needs them this early. 0 withdraws that."""
        self._speakers[page] = min(max(seconds, 0.0), _MOST_LEAD_S) if math.isfinite(seconds) else 0.0
        self._controls.need_lead("page", max(self._speakers.values()))

    def set_tempo_aside(self) -> None:
        """A tempo that was set for playing alone is no hint of the performer's. A count-in still uses it."""
        self.has_set_tempo_aside = self._controls.sync == "follow"
        self._update_tempo()

    def poll(self, pages: Container[object]) -> None:
        for page in [page for page in self._speakers if page not in pages]:
            self.need_lead(page, 0.0)
            del self._speakers[page]
        if self._microphone is not None and self._microphone not in pages:
            self.switch_microphone(self._microphone, False)
        self._update_tempo()
        if self.is_getting_ready and self._session.is_compiled:
            self._begin_following()

    def _begin_following(self) -> None:
        was_following = self._controls.sync == "follow"
        if self._wants_to_follow:
            self._wants_to_follow = False
            self._controls.set("sync", "follow")
        else:
            page, self._microphone = self._microphone, None
            self._lay(self._layer | {"sync": "follow"})  # If this is refused, the microphone stays off.
            self._microphone = page
            self._is_listening = True
            if self._session.loop.state == "stopped":
                self._session.loop.start(self._session.now_s)
        if not was_following:
            self.set_tempo_aside()

    def _note_sync(self) -> None:
        if self._controls.sync != "follow":
            self.has_set_tempo_aside = False

    def _update_tempo(self) -> None:
        """A chart's tempo is a hint, and so is one that the user sets while it follows."""
        controls = self._controls
        held = controls.values_in(Layer.DEVICE)
        if "bpm" in self._layer and "bpm" not in held:
            self.has_set_tempo_aside = False
        self._layer = held
        alone_bpm = controls.by_hand("bpm")
        is_aside = self.has_set_tempo_aside and alone_bpm != AUTO and "bpm" not in controls.values_in(Layer.CHART)
        if is_aside and "bpm" not in held:
            controls.hear("bpm", alone_bpm)
            self._lay(held | {"bpm": AUTO})
        elif not is_aside and "bpm" in held:
            self._lay({name: value for name, value in held.items() if name != "bpm"})

    def _lay(self, values: dict[str, Any]) -> None:
        refusals = self._controls.fill_layer(Layer.DEVICE, values)
        self._layer = self._controls.values_in(Layer.DEVICE)
        if refusals:
            raise MicrophoneRefused(f"the microphone is off, since {refusals[0]}")
