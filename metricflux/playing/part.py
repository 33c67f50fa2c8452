"""What the loop asks of a player, and what all players have: controls, a model, a seed, and hits that can be muted."""

import zlib
from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any, ClassVar, NamedTuple

import numpy as np

from ..arranging.arranger import Forecast
from ..errors import MetricFluxError, unknown
from ..hearing.input import Onset
from ..music.events import DRUM_CHANNEL, Event, Hit
from ..music.meter import Meter
from ..music.piece import Piece
from ..music.settings import Settings
from ..music.styles import OTHER_NAMES, StyleBook
from ..music.voices import MELODY
from ..numeric.kernel import Array
from ..numeric.model import Model
from ..timing.pulse import Span, Step
from ..timing.transport import Transport
from .network.sampler import vocabulary_of
from .network.strokes import Stroke
from .performer.accompanist import Accompanist, Situation

DRUM_S = 0.1


class Shared(NamedTuple):
    """What the players share."""

    controls: Settings
    accompanist: Accompanist
    transport: Transport
    styles: StyleBook | None = None


class Moment(NamedTuple):
    """One frame: `start_s` to `end_s` is to be played, and by `now_s` these onsets have been newly `heard`.

    `others` are those that the other players decided in the last frame.
    """

    now_s: float
    start_s: float
    end_s: float
    span: Span | None
    heard: Sequence[Onset]
    others: Sequence[Onset] = ()


class Kept(NamedTuple):
    """A loop to be saved as a groove: its hits and beats, timed from 0, and its length."""

    events: list[Event]
    seconds: float
    style: str = ""  # This is the written style that it was played in.


def takes_written_styles(model: Model) -> bool:
    """Only a drummer that plays on a grid does."""
    return bool(model.weights) and not model.settings.get("flux") and vocabulary_of(model).is_drummer


def style_names(model: Model, styles: StyleBook | None) -> list[str]:
    written = styles.names() if styles and takes_written_styles(model) else ()
    return ["auto", *sorted({*model.settings["styles"], *written})]


def check_style(model: Model, styles: StyleBook | None, style: str, looks_again: bool = False) -> None:
    """A style's file is read, so that a mistake in it is found now. With `looks_again` a new file is found too."""
    if styles and takes_written_styles(model) and (styles.load if looks_again else styles.get)(style):
        return
    if style not in (names := style_names(model, styles)):
        if OTHER_NAMES.get(style) in names:
            raise MetricFluxError(f"unknown {model.name} style {style!r}; did you mean {OTHER_NAMES[style]!r}?")
        raise unknown(f"{model.name} style", style, names)


def onset_of(hit: Hit) -> Onset:
    accent = hit.velocity * (hit.voice == "kick")
    return Onset(hit.time_s, hit.velocity, accent, False, hit.note, hit.channel, hit.player)


class Part(ABC):
    """`label` goes on its hits, and `channel` on those of a melody."""

    needs_pulse: ClassVar[bool]
    ignores: ClassVar[frozenset[str]] = frozenset()  # These controls mean nothing to this kind of player.
    sounding: bool

    def __init__(self, model: Model, shared: Shared, controls: Settings, label: str, channel: int) -> None:
        self.model = model  # This model is playing, or will from the next downbeat.
        self.controls = controls
        self.label = label
        self.channel = channel
        self.waits_for_a_boundary = False
        self._shared, self._accompanist, self._transport, self._styles = shared
        self._muted = controls.mute
        self.reset()

    @abstractmethod
    def reset(self) -> None:
        """Forget what it has played, and rewind the seed."""

    @abstractmethod
    def reseed(self) -> None: ...

    @abstractmethod
    def rest(self) -> None:
        """Stop, and drop what has not sounded yet."""

    @abstractmethod
    def decide(self, step: Step, span: Span, situation: Situation, forecast: Forecast | None, is_final: bool) -> None:
        """Called half a step before each step of the pulse, if there is one."""

    @abstractmethod
    def play(self, moment: Moment) -> list[Hit]:
        """The hits of one frame."""

    @abstractmethod
    def fill(self) -> None: ...

    @abstractmethod
    def prime(self, piece: Piece) -> Meter | None:
        """Carry on from the end of this piece. Returns its metre, if this player has bars."""

    @abstractmethod
    def keep(self) -> Kept | None:
        """The groove that it is playing, if it has one yet."""

    def study(self, groove: Piece) -> None:  # noqa: B027
        """Do now whatever is slow about recalling this groove. It may be called from any thread."""

    @abstractmethod
    def recall(self, groove: Piece | None, /) -> None:
        """Go back to this groove; or with None, leave the one that was recalled."""

    @abstractmethod
    def signals(self, moment: Moment) -> dict[str, Any]:
        """The state of its oscillators and its expectations, at the moment that was last played."""

    @property
    def recalled(self) -> str:
        """The name of the kept or primed groove that has taken the place of its style. It may be empty."""
        return ""

    @property
    def has_a_fill(self) -> bool:
        """Whether one is being played, or is about to be."""
        return False

    @property
    @abstractmethod
    def has_more(self) -> bool:
        """Whether some of what it has decided has yet to sound."""

    @property
    @abstractmethod
    def resonance(self) -> Array:
        """Its oscillators, for show."""

    @property
    def kit(self) -> str:
        return "acoustic"

    @property
    def values_of_style(self) -> dict[str, Any]:
        """The shared controls that its style brings with it, such as the swing."""
        return {}

    @property
    def usual_bpm(self) -> float:
        return 120.0

    @property
    def pull_on_tempo(self) -> tuple[float, float | None]:
        """For `sync free`: how its playing pulls the tempo, and the log stretch that it wants for the next beat."""
        return 0.0, None

    @property
    def chosen(self) -> dict[str, Any]:
        """The values that it has chosen for controls that are left to it."""
        return {}

    @property
    def style_playing(self) -> str:
        """The written style that it is playing round, whether that was named or chosen. It may be empty."""
        return ""

    def skip(self) -> None:  # noqa: B027
        """The pulse has jumped."""

    def swap(self, model: Model) -> None:
        self.model = model
        self.controls.drop("style", lambda style: style not in style_names(model, self._styles))

    def wait_for_a_boundary(self) -> None:
        """Stay silent until the next multiple of `quant` bars, as a player does who is added to the others."""
        self.waits_for_a_boundary = True

    def _seeded(self, *more: int) -> np.random.Generator:
        return np.random.default_rng([self._shared.seed, zlib.crc32(self.label.encode()), *more])

    def _pass_boundary(self) -> None:
        self._muted = self.controls.mute
        self.waits_for_a_boundary = False

    def _is_muted(self, voice: str) -> bool:
        return voice in (self._muted if self._shared.quant else self.controls.mute).split(",")

    def _hit(self, stroke: Stroke, time_s: float, in_bar: float, step_s: float) -> Hit:
        return Hit(
            time_s=time_s,
            voice=stroke.voice,
            velocity=stroke.velocity,
            note=stroke.note,
            position=in_bar,
            duration_s=stroke.length * step_s or DRUM_S,
            channel=self.channel if stroke.voice == MELODY else DRUM_CHANNEL,
            player=self.label,
        )
