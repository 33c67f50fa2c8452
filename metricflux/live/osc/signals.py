"""Sending the players' signals to the hosts that have asked for them."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ...errors import MetricFluxError
from ...loop import Loop
from .wire import Argument

MOST_A_SECOND, MOST_SUBSCRIPTIONS = 60, 32
Address = tuple[str, int]
Send = Callable[[Address, float, str, list[Argument]], None]  # To whom, for what time, and the message.


@dataclass
class _Subscription:
    every_s: float
    due_s: float = 0.0


class Signals:
    def __init__(self, loop: Loop, send: Send) -> None:
        self._loop = loop
        self._send = send
        self._subscriptions: dict[tuple[Address, str | None], _Subscription] = {}

    def subscribe(self, address: Address, player: str | None, rate: float) -> None:
        if not 0 <= rate <= MOST_A_SECOND:
            raise MetricFluxError(f"the rate is {rate:g}; expected up to {MOST_A_SECOND} a second, or 0 to stop")
        self._subscriptions.pop((address, player), None)
        if rate and len(self._subscriptions) == MOST_SUBSCRIPTIONS:
            raise MetricFluxError(f"{MOST_SUBSCRIPTIONS} hosts have signals, which is the limit; give one a rate of 0")
        if rate:
            self._subscriptions[address, player] = _Subscription(1 / rate)

    def forget(self, address: Address) -> None:
        self._subscriptions = {key: each for key, each in self._subscriptions.items() if key[0] != address}

    def send_due(self) -> None:
        """Call after a frame's hits have been sent, so that signals never delay a hit."""
        loop = self._loop
        for (address, player), subscription in self._subscriptions.items():
            is_playing = loop.timekeeper.is_running and (player is None or player in loop.band.players())
            if loop.now_s < subscription.due_s or not is_playing:
                continue
            subscription.due_s = max(subscription.due_s + subscription.every_s, loop.now_s)
            time_s, signals = loop.band.signals(player)
            for name, values in signals.items():
                arguments = [name, *np.ravel(values).astype(float).tolist()]
                path = f"/mf/{player}/signal" if player else "/mf/signal"
                self._send(address, time_s + loop.controls.offset / 1000, path, arguments)
