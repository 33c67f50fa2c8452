"""The present value of each control, and where that value came from.

A control can have a value in several layers at once, and the highest layer wins. Nothing is overwritten, so nothing
has to be put back: when a song is left, its layers are emptied and the earlier values show again.
"""

from collections import defaultdict
from collections.abc import Callable, Mapping
from enum import IntEnum, auto
from typing import TYPE_CHECKING, Any

from ..errors import MetricFluxError
from .controls import AUTO, CONTROLS, find
from .meter import Meter, meter_of


class Layer(IntEnum):
    """From the lowest to the highest. `auto` in a layer from HAND upward leaves the control to the three below."""

    DEFAULT = auto()
    STYLE = auto()  # The style's own metre and swing.
    HEARD = auto()  # The performer's swing and key.
    HAND = auto()  # Set by the user.
    CHART = auto()  # Set by the song's present section.
    HAND_IN_SONG = auto()  # Set by the user over the chart's value. It lasts until the chart changes that control.
    DEVICE = auto()  # Needed by a device while it is on, as the page's microphone needs `sync follow`.


_AUTOMATIC = (Layer.HEARD, Layer.STYLE, Layer.DEFAULT)
_CHOSEN = (Layer.DEVICE, Layer.HAND_IN_SONG, Layer.CHART, Layer.HAND)


class Settings:
    """Either the controls that each player has its `own` copy of, or the shared ones. Read them as attributes.

    `hint_bpm` is the `bpm` that was set, before any `half` or `double`, or None if none was.
    """

    def __init__(self, own: bool = False, **values: Any) -> None:
        defaults = {name: control.default for name, control in CONTROLS.items() if control.own == own}
        vars(self).update(defaults, hint_bpm=None, beats_a_bar=meter_of(AUTO))
        self._layers: dict[Layer, dict[str, Any]] = {layer: {} for layer in Layer} | {Layer.DEFAULT: defaults}
        self._sources = dict.fromkeys(defaults, Layer.DEFAULT)
        self._checks: dict[str, list[Callable[[Any], object]]] = defaultdict(list)
        self._watchers: dict[str, list[Callable[[], object]]] = defaultdict(list)
        self._tempo_factor = 1.0
        self._needed_leads: dict[str, float] = {}
        for name, value in values.items():
            self.set(name, value)

    if TYPE_CHECKING:  # Defining this for real would slow every reading of a control.
        beats_a_bar: Meter

        def __getattr__(self, name: str) -> Any: ...

    def __setattr__(self, name: str, value: Any) -> None:
        if not name.startswith("_"):
            raise AttributeError(f"{name} is changed with set(), which checks the value")
        super().__setattr__(name, value)

    def __contains__(self, name: str) -> bool:
        return name in self._sources

    def layer_of(self, name: str) -> Layer:
        return self._sources[name]

    def is_automatic(self, name: str) -> bool:
        """Whether the control is left to the performer, the style or the default."""
        return self._sources[name] < Layer.HAND

    def by_hand(self, name: str) -> Any:
        """The value that the user has given this control, whatever a song or a device has laid over it."""
        control = CONTROLS[name]
        return self._layers[Layer.HAND].get(name, AUTO if control.follows else control.default)

    def values_in(self, layer: Layer) -> dict[str, Any]:
        return dict(self._layers[layer])

    def check_with(self, name: str, check: Callable[[Any], object]) -> None:
        """Let another part refuse a value, by raising MetricFluxError, before it is set."""
        self._checks[name].append(check)

    def watch(self, name: str, watcher: Callable[[], object]) -> None:
        """Call `watcher` whenever this control is set, or gets another value."""
        self._watchers[name].append(watcher)

    def set(self, name: str, value: Any) -> None:
        """Set a control by hand."""
        value = self._checked(name, value)
        layer = Layer.HAND_IN_SONG if name in self._layers[Layer.CHART] else Layer.HAND
        self._layers[layer][name] = value
        self._layers[Layer.DEVICE].pop(name, None)
        self._update(name, is_fresh=True)

    def hear(self, name: str, value: Any) -> None:
        """Take the performer's value. It counts only while the control is automatic."""
        self._layers[Layer.HEARD][name] = value
        self._update(name)

    def fill_layer(self, layer: Layer, values: Mapping[str, Any]) -> list[str]:
        """Make `values` all that this layer holds. Returns the reason for each value that was refused."""
        before = self._layers[layer]
        after = self._layers[layer] = dict(values)
        refusals = []
        for name in sorted({*before, *after}, key=lambda name: (name != "sync", name)):
            is_new = before.get(name) != after.get(name)
            if is_new and name in after:
                try:
                    after[name] = self._checked(name, after[name], after)
                except MetricFluxError as error:
                    refusals.append(str(error))
                    del after[name]
            if is_new and layer is Layer.CHART:
                self._layers[Layer.HAND_IN_SONG].pop(name, None)
            self._update(name, is_fresh=is_new and layer is Layer.CHART)
        return refusals

    def drop(self, name: str, is_unusable: Callable[[Any], bool]) -> None:
        """Take out of every layer the values that no longer mean anything, such as another model's style."""
        for layer in _CHOSEN:
            if name in self._layers[layer] and is_unusable(self._layers[layer][name]):
                del self._layers[layer][name]
        self._update(name)

    def scale_tempo(self, factor: float) -> None:
        """Halve or double `bpm`, until it is next set."""
        CONTROLS["bpm"].read(self.bpm * factor)
        self._tempo_factor *= factor
        self._update("bpm")

    def need_lead(self, device: str, seconds: float) -> None:
        """Keep `lead` at least this long for the sake of a device. 0 withdraws that."""
        self._needed_leads[device] = seconds
        self._needed_leads = {device: lead for device, lead in self._needed_leads.items() if lead}
        self._update("lead")

    def _checked(self, name: str, value: Any, beside: Mapping[str, Any] = {}) -> Any:
        value = find(name).read(value)
        if name in ("tempo_min", "tempo_max"):
            limits = {**vars(self), **beside, name: value}
            if limits["tempo_min"] > limits["tempo_max"]:
                now = f"tempo_min {self.tempo_min:g} and tempo_max {self.tempo_max:g}"
                raise MetricFluxError(f"{name} {value:g} would cross the other limit ({now}); move that one first")
        for check in self._checks[name]:
            check(value)
        return value

    def _winning_layer(self, name: str) -> Layer:
        chosen = next((layer for layer in _CHOSEN if name in self._layers[layer]), None)
        if chosen and self._layers[chosen][name] != AUTO:
            return chosen
        return next(layer for layer in _AUTOMATIC if name in self._layers[layer])

    def _update(self, name: str, is_fresh: bool = False) -> None:
        """Work out the attribute again. A value `is_fresh` if it has just been set, even to what it was."""
        layer = self._sources[name] = self._winning_layer(name)
        value = self._layers[layer][name]
        attributes = vars(self)
        if name == "bpm":
            if is_fresh:
                self._tempo_factor = 1.0
            attributes["hint_bpm"] = None if self.is_automatic(name) else value
            value *= self._tempo_factor
        elif name == "lead":
            value = max([value, *self._needed_leads.values()])
        elif name == "meter":
            attributes["beats_a_bar"] = meter_of(value)
        has_changed = value != attributes[name]
        attributes[name] = value
        if is_fresh or has_changed:
            for watcher in self._watchers[name]:
                watcher()
