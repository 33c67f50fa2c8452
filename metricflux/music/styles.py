"""A style: the written grooves of one genre, and how they are played."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Protocol

from ..numeric.model import Model
from .meter import COMMON_TIME, Meter
from .notation import Notation

# The kinds of music that the recogniser tells apart.
KINDS = ("straight", "country", "funk", "dance", "shuffle", "jazz", "bossa", "latin", "reggae")
LEVELS = ("low", "medium", "high")
KITS = ("acoustic", "machine")
FILLS = ("toms", "light", "builds")
DEFAULT_STYLE = "rock"
OTHER_NAMES = {
    **dict.fromkeys(("swing", "bebop", "big band", "jazz waltz"), "jazz"),
    **dict.fromkeys(("drum and bass", "drum & bass", "drum n bass", "jungle"), "dnb"),
    **dict.fromkeys(("salsa", "mambo", "rumba"), "afrocuban"),
    **{"reggaeton": "dembow", "bossa nova": "bossa", "rap": "hiphop", "edm": "dance", "motown": "soul", "r&b": "soul"},
}
OWN_STYLE = "mine"  # A tuned model's own style, which has no written grooves.


@dataclass(frozen=True, eq=False)
class WrittenGroove:
    """`hits` are played firmly, and `soft` as ghost notes. `level` is an index into LEVELS."""

    hits: Notation
    soft: Notation | None = None
    level: int = 1
    meter: Meter = COMMON_TIME
    bars: int = 8  # It begins again after this many bars.


@dataclass(frozen=True, eq=False)
class Style:
    """The manual's page on styles describes each field."""

    name: str
    grooves: tuple[WrittenGroove, ...]
    about: str = ""
    kind: str = ""
    bpm: float = 120.0
    tempo: tuple[float, float] = (20.0, 400.0)
    meter: Meter = COMMON_TIME
    swing: float = 0.0
    swing_on: int = 8
    touch: str = DEFAULT_STYLE
    kit: str = "acoustic"
    fills: str = "toms"
    ghosts: float = 0.3
    loudness: float = 1.0
    follows_bass: bool = False
    is_kept: bool = False  # It was made from a kept groove.
    kept_from: str = ""  # This is the style that was being played when that groove was kept, if it is known.

    @property
    def has_triplets(self) -> bool:
        """Whether its eighths swing so far that the sixteenth between them is the middle of a triplet."""
        return self.swing_on == 8 and self.swing > 0.5

    def grooves_for(self, meter: Meter, level: int) -> list[WrittenGroove]:
        """The grooves in this metre at this level of energy, or at the nearest level that has any."""
        grooves = [groove for groove in self.grooves if groove.meter is meter]
        nearest = min((groove.level for groove in grooves), key=lambda own: (abs(own - level), own != 1), default=level)
        return [groove for groove in grooves if groove.level == nearest]


class StyleBook(Protocol):
    """The styles that are installed. The core is given one, since it reads no files itself."""

    def names(self) -> Iterable[str]: ...

    def get(self, name: str) -> Style | None:
        """Returns None if there is no such style. A mistake in its file is only logged."""

    def load(self, name: str) -> Style | None:
        """It looks for a new or an edited file, and raises on a mistake, so it is not for the music's thread."""

    def reload(self, name: str) -> None:
        """Like `load`, but a mistake is only logged."""

    def offered(self) -> list[Style]:
        """The styles that `style auto` may choose from."""

    def recogniser(self) -> Model: ...
