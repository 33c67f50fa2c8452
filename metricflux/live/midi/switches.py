"""Footswitches that send a CC, of whatever kind.

A momentary switch sends on when it is pressed and off when it is let go. A latching one sends on at one press and off
at the next. Only the time between on and off tells them apart, so the user can also say which it is.
"""

KINDS = ("momentary", "latching")
_LONGEST_PRESS_S = 0.9


class Switch:
    """With no `kind`, a late off is a press, until the switch has once been let go quickly and so is momentary."""

    def __init__(self, kind: str = "") -> None:
        self._is_on = False
        self._kind = kind
        self._highest = 0
        self._value: int | None = None
        self._on_at_s = 0.0

    def turned(self, value: int) -> bool:
        """Take the switch's next value, and say whether it is now on. On is 127 for most switches, but 1 for some."""
        self._value = value
        self._highest = max(self._highest, value)
        self._is_on = value > self._highest / 2
        return self._is_on

    def is_pressed(self, time_s: float, value: int) -> bool:
        """Take the switch's next value, and say whether a press sent it."""
        was_on = self._is_on
        is_repeat = value == self._value
        if self.turned(value):
            is_press = is_repeat or not was_on  # Some switches send the same on at every press, and never an off.
            if is_press:
                self._on_at_s = time_s
            return is_press
        if self._kind == "latching":
            return not is_repeat
        if was_on and time_s - self._on_at_s < _LONGEST_PRESS_S:
            self._kind = "momentary"
        return was_on and self._kind != "momentary"
