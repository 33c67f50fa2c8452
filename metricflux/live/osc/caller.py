"""The sender of a message, as its handler sees it, whether it came over OSC or from the stage page."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial

from ...actions import Call
from ...errors import MetricFluxError
from ...music.events import FRAME_S, Note
from ..session import MOST_WAITING, Session, unexpected
from .clients import Address, Clients
from .wire import Argument

Action = Callable[[], object]
_RETRY_S = 0.2


@dataclass
class Caller:
    """`time_s` is the message's stamp, or else when it arrived. One that `repeats` is told of a mistake once."""

    session: Session
    clients: Clients
    time_s: float
    stamped: bool
    repeats: bool = field(default=False, kw_only=True)

    def address(self, port: float) -> Address:
        """This port on the sender's own host."""
        raise NotImplementedError

    def reply(self, address: str, *arguments: Argument, port: float | None = None) -> None:
        raise NotImplementedError

    def refuse(self, refusal: str | MetricFluxError, bug: Exception | None = None) -> None:
        raise NotImplementedError

    def confirm(self, done: str, name: str) -> None:
        self.reply("/mf/value", done, name)

    def call(self, player: str | None = None) -> Call:
        return self.session.call(self.time_s, player, self)

    def in_turn(self, action: Action) -> Action:
        """The same action, made to wait behind any earlier message that is waiting for a file."""
        return partial(self.session.worker.in_turn, partial(self.attempt, action))

    def attempt(self, action: Action, /) -> bool:
        """Returns whether it worked. Even a bug of ours must not stop the music."""
        try:
            action()
        except MetricFluxError as error:
            self.refuse(error)
        except Exception as error:
            self.refuse(unexpected(error), error)
        else:
            return True
        return False

    def when(self, action: Action, early_s: float = 0.0) -> None:
        """At the stamp, less `early_s`."""
        if not self.stamped or self.time_s - early_s <= self.session.now_s:
            action()
        else:
            self._at(self.time_s - early_s, action)

    def hear(self, note: Note) -> None:
        """A stamped note is heard when it sounds, but the players may know of it now."""
        if self.stamped:
            self.session.loop.listener.foresee(note, self.session.loop.timekeeper.span)
        self.when(lambda: self.session.hear(note), FRAME_S)

    def in_good_time(self, action: Action, frames: int = 2) -> None:
        """Early enough to shape what sounds at the stamp, since the players run ahead."""
        controls = self.session.loop.controls
        self.when(action, controls.lead - min(controls.offset, 0) / 1000 + frames * FRAME_S)

    def once_compiled(self, action: Action) -> None:
        if self.session.is_compiled:
            action()
        else:
            self._at(self.session.now_s + _RETRY_S, partial(self.once_compiled, action))

    def _at(self, time_s: float, action: Action) -> None:
        if self.session.is_full:
            raise MetricFluxError(f"{MOST_WAITING} messages are waiting, which is the limit; stamp them less far ahead")
        self.session.at(time_s, partial(self.attempt, action))
