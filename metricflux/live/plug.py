"""What a session asks of the things that are plugged into it."""

from ..music.chart import Mark
from ..music.events import Event, Note, Sound
from ..timing.pulse import Span


class Plug:
    """Something plugged into a session. Each hook does nothing unless it is overridden."""

    def poll(self, now_s: float) -> None:
        """Hand over what has arrived."""

    def heard(self, item: Note | Sound) -> None:
        """The performer played this."""

    def emit(self, event: Event, now_s: float) -> None:
        """The agent has decided this; it is due at `event.time_s`."""

    def pulse(self, span: Span | None) -> None:
        """A frame has passed."""

    def changed(self, state: str) -> None:
        """The agent is now stopped, listening, playing or in a break."""

    def section(self, mark: Mark) -> None:
        """A bar of the song begins at `mark.time_s`."""

    def cancel(self) -> None:
        """The agent has been stopped short."""

    def close(self) -> None:
        """The session is over."""
