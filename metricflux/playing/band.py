"""The band: the one owner of the players. Everything else reaches a player through `Part`, whatever its kind."""

import math
import re
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

from ..arranging.arranger import Forecast
from ..errors import MetricFluxError, log, unknown
from ..music.controls import AUTO, find, random_seed
from ..music.events import Hit
from ..music.piece import Piece
from ..music.settings import Layer, Settings
from ..numeric.model import Model
from ..timing.pulse import Span, Step
from .flux.part import FluxPart
from .part import Moment, Part, Shared, check_style, onset_of, style_names, takes_written_styles
from .performer.accompanist import Situation
from .pulse.part import PulsePart

MOST_PLAYERS = 8
_MELODY_CHANNELS = range(1, 10)


def kind_of(model: Model) -> type[Part]:
    return FluxPart if model.settings.get("flux") else PulsePart


class Band:
    """A method that takes a `player` means the first player by None. Songs and grooves are played by the first."""

    def __init__(self, shared: Shared, model: Model | None) -> None:
        self._shared = shared
        self._parts: dict[str, Part] = {}
        self._last_hits: list[Hit] = []
        self._moment = Moment(0.0, 0.0, 0.0, None, ())  # The frame that was last played.
        self._songs_groove: Piece | None = None
        self._grooves: dict[str, Piece | None] = {}  # This is the groove that each player last recalled.
        self._set_aside: dict[str, tuple[str, Piece | None]] = {}
        self._values_of_style: dict[str, Any] = {}
        self._remarked: set[tuple[str, str]] = set()
        self._energies: list[tuple[float, float]] | None = None
        if model:
            self._join(model.name, model, label="", channel=1)
        shared.controls.watch("seed", self._reseed)

    def __len__(self) -> int:
        return len(self._parts)

    def players(self) -> dict[str, Part]:
        return dict(self._parts)

    def part(self, player: str | None = None) -> Part:
        if player is None and self._parts:
            return next(iter(self._parts.values()))
        if player not in self._parts:
            raise unknown("player", player, self._parts)
        return self._parts[player]

    @property
    def kit(self) -> str:
        """The built-in kit that suits the first player's style: acoustic or machine."""
        return self.part().kit

    @property
    def is_sounding(self) -> bool:
        return any(part.sounding for part in self._parts.values())

    @property
    def is_on_the_grid(self) -> bool:
        """Whether every player decides only at the steps of the pulse."""
        return all(part.needs_pulse for part in self._parts.values())

    @property
    def has_more(self) -> bool:
        """Whether some of what has been decided has yet to sound."""
        return any(part.has_more for part in self._parts.values())

    def signals(self, player: str | None = None, ahead_s: float = 0.0) -> tuple[float, dict[str, Any]]:
        """A player's signals, and the time that they describe. `ahead_s` asks for the expectation of a later time."""
        moment = self._moment._replace(start_s=self._moment.start_s + ahead_s)
        return moment.start_s, self.part(player).signals(moment)

    # Who plays.

    def add(self, name: str, model: Model) -> None:
        if not (isinstance(name, str) and re.fullmatch(r"[A-Za-z][A-Za-z0-9_-]{0,31}", name)):
            raise MetricFluxError(f"a player cannot be called {str(name)[:40]!r}; expected letters, digits, - or _")
        if len(self._parts) == MOST_PLAYERS:
            raise MetricFluxError(f"there are already {MOST_PLAYERS} players, which is the limit; remove one first")
        taken = {part.channel for part in self._parts.values() if part.model.settings["instrument"] == "melody"}
        self._join(name, model, label=name, channel=min(set(_MELODY_CHANNELS) - taken))
        self._parts[name].wait_for_a_boundary()

    def _join(self, name: str, model: Model, label: str, channel: int) -> None:
        controls = Settings(own=True)
        controls.check_with("style", partial(self._check_style, name))
        for control in ("style", "idea"):
            controls.watch(control, partial(self._leave_groove, name))
        self._parts[name] = kind_of(model)(model, self._shared, controls, label, channel)

    def _check_style(self, player: str, style: str) -> None:
        check_style(self._parts[player].model, self._shared.styles, style)

    def _leave_groove(self, player: str) -> None:
        """Asking for any style or idea, even the present one, ends a kept groove."""
        self._grooves.pop(player, None)
        self._set_aside.pop(player, None)
        if self._parts[player].recalled:
            self._parts[player].recall(None)
        self._follow_style()

    def recall(self, groove: Piece | None, player: str | None = None) -> None:
        part = self.part(player)
        part.recall(groove)
        name = player or next(iter(self._parts))
        self._grooves[name] = groove if part.recalled else None
        if name in self._set_aside:
            self._set_aside[name] = self._set_aside[name][0], None
        self._follow_style()

    def _follow_style(self) -> None:
        """The first player's style brings its swing and metre to the whole band. Any kept groove brings its metre."""
        values = self.part().values_of_style
        for part in self._parts.values():
            if part.recalled:
                values.setdefault("meter", part.values_of_style["meter"])
        if values != self._values_of_style:
            self._values_of_style = values
            self._shared.controls.fill_layer(Layer.STYLE, values)

    def swap(self, model: Model, player: str | None = None) -> None:
        """Give a player another model. It keeps its controls, and the song's groove.

        A style or a kept groove that this model cannot play is set aside, until the player has a model that can.
        """
        part = self.part(player)
        name = player or next(iter(self._parts))
        style, groove = self._set_aside.pop(name, (part.controls.by_hand("style"), self._grooves.get(name)))
        if not isinstance(part, kind_of(model)):
            part = self._parts[name] = kind_of(model)(model, self._shared, part.controls, part.label, part.channel)
        part.swap(model)
        has_the_style = style in style_names(model, self._shared.styles)
        if has_the_style and style != part.controls.by_hand("style"):
            part.controls.set("style", style)
        if groove and takes_written_styles(model) and not part.recalled:
            self.recall(groove, name)
        if not has_the_style or (groove and not part.recalled):
            self._set_aside[name] = style, groove
        if part is self.part():
            self._recall_songs_groove()
            self._follow_style()

    def remove(self, name: str) -> None:
        if self.part(name) is self.part():
            raise MetricFluxError(f"{name} is the first player and stays; mute it, or give it another model")
        del self._parts[name]
        self._grooves.pop(name, None)
        self._set_aside.pop(name, None)

    # Controls.

    def settings_of(self, name: str, player: str | None = None) -> Settings:
        """The settings that hold this control."""
        return self.part(player).controls if find(name).own else self._shared.controls

    def get(self, name: str, player: str | None = None) -> Any:
        """A control's value. For one that is left to a player, this is what the player has chosen."""
        value = getattr(self.settings_of(name, player), name)
        if find(name).own and value == AUTO:
            return self.part(player).chosen.get(name, value)
        return value

    def set(self, name: str, value: Any, player: str | None = None) -> None:
        control = find(name)
        value = control.read(value)
        if name == "seed" and value == "random":
            value = random_seed()
            log.info("the seed is %d", value)
        self.settings_of(name, player).set(name, value)
        if self._parts and value != control.default:
            self._remark_if_ignored(name, self.part(player))

    def _remark_if_ignored(self, name: str, part: Part) -> None:
        if name in part.ignores and (part.label, name) not in self._remarked:
            self._remarked.add((part.label, name))
            log.warning("%s means nothing to %s, which has no grid", name, part.model.name)

    def _reseed(self) -> None:
        for part in self._parts.values():
            part.reseed()

    # What they play.

    def play_groove(self, groove: Piece | None, is_new_section: bool) -> None:
        """From the next downbeat the first player plays this groove of the song's, or with None leaves it.

        A new section's style or idea has ended the groove, so it is recalled even if the last section had it too.
        """
        if groove is self._songs_groove and not (groove and is_new_section):
            return
        self._songs_groove = groove
        if groove:
            self._recall_songs_groove()
        else:
            self.recall(None)

    def _recall_songs_groove(self) -> None:
        try:
            if self._songs_groove:
                self.recall(self._songs_groove)
        except MetricFluxError as error:
            log.warning("the song's groove is left out: %s", error)

    def fill_all(self) -> None:
        for part in self._parts.values():
            if part.sounding:
                part.fill()

    def reset(self) -> None:
        self._last_hits = []
        for part in self._parts.values():
            part.reset()
        self._recall_songs_groove()

    def lose_pulse(self, had_pulse: bool) -> None:
        """A player with no grid plays on without a pulse, until the transport stops."""
        for part in self._parts.values():
            if had_pulse if part.needs_pulse else not self._shared.transport.is_running:
                part.rest()

    def skip(self) -> None:
        for part in self._parts.values():
            part.skip()

    @contextmanager
    def logging_energies(self) -> Iterator[list[tuple[float, float]]]:
        """Gives a list that gains the time and the first player's energy at each step."""
        self._energies = []
        try:
            yield self._energies
        finally:
            self._energies = None

    def decide(self, step: Step, span: Span, situation: Situation, forecast: Forecast | None, is_final: bool) -> None:
        for part in self._parts.values():
            part.decide(step, span, situation, forecast, is_final)
        if step.in_bar % step.meter.steps == 0:
            self._follow_style()
        if self._energies is not None:
            self._energies.append((span.end_s, self.part().chosen.get("energy", math.nan)))

    def play(self, moment: Moment) -> list[Hit]:
        """The hits of one frame. Each player hears what the others played in the frame before."""
        hits: list[Hit] = []
        for part in self._parts.values():
            others = [onset_of(hit) for hit in self._last_hits if hit.player != part.label]
            hits += part.play(moment._replace(others=others) if others else moment)
        self._last_hits = hits
        self._moment = moment
        return hits
