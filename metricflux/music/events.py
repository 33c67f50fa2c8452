"""What goes into an agent and what comes out. Times are seconds on the agent's own timeline, which starts at 0."""

from typing import TYPE_CHECKING, Any, NamedTuple

if TYPE_CHECKING:
    from numpy.typing import NDArray

FRAME_RATE = 44100 / 512
FRAME_S = 1 / FRAME_RATE
DRUM_CHANNEL = 10
BARE_ONSET = -1  # This pitch stands for an onset that has none.
PEDAL = 128  # This pitch stands for the sustain pedal.


class Note(NamedTuple):
    """Something the performer played. Velocity is 0..1, and 0 releases; channels are 1..16."""

    time_s: float
    pitch: int
    velocity: float
    channel: int = 1


class Sound(NamedTuple):
    """A block of the performer's mono samples, the first of them at `time_s`."""

    time_s: float
    samples: "NDArray[Any]"
    rate: float


class Hit(NamedTuple):
    """Something the agent plays. `position` is in beats from the start of the bar."""

    time_s: float
    voice: str
    velocity: float
    note: int
    position: float
    duration_s: float
    channel: int = DRUM_CHANNEL
    player: str = ""


class Beat(NamedTuple):
    """A beat of the pulse. `number` is 1 on a downbeat and at most `meter`.

    The agent's `meter` is a `music.meter.Meter`: an int whose `name`, such as "6/8", is the time signature.
    """

    time_s: float
    number: int
    bpm: float
    confidence: float
    meter: int = 4


Event = Hit | Beat
