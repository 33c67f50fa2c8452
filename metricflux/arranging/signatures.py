"""What a bar sounded like, in a few numbers that do not depend on the microphone; and finding one's place by them."""

from collections.abc import Sequence

import numpy as np

from ..music.chart import Section
from ..numeric.kernel import Array
from . import pooling

LENGTH, LEVELS = 40, 16  # A signature has LENGTH whole numbers, each under LEVELS.
_HARMONY = 24
_HARMONY_SHARE = 0.65
_SHARPNESS = 9.0  # A likeness of 1 is worth these log odds.
# These are the chances, at each bar, of a bar added or dropped, of another section, and of any place at all.
_SLIP, _LEAP, _LOST = 0.002, 0.01, 1e-7
_SURE, _SURE_IN_DOUBT = 0.97, 0.7
_PLAINLY_WRONG = 0.45  # To jump, the new place must have fitted the last bars this much better than the present place.
_WRONG_IN_DOUBT = 0.1  # The same, once the count of bars is in doubt.
_LEAST_FIT = 0.6  # It never jumps to a bar that is less like the one that it heard.
_BARS_COMPARED = 4
_DOUBT = 0.7 ** abs(np.arange(-16, 17))  # How likely a doubtful count is to be so many bars out.


def signature(rows: Array) -> Array:
    """From a bar's digested rows: the harmony of each half, then the onsets and the bass in each eighth of it."""
    slots = np.arange(len(rows)) * 8 // len(rows)
    harmony = [rows[slots // 4 == half, pooling.CHROMA :].sum(0) for half in (0, 1)]
    rhythm = [np.bincount(slots, rows[:, column], 8) for column in (pooling.ONSET, pooling.ACCENT)]
    return np.concatenate([np.round((LEVELS - 1) * part / (part.max() + 0.05)) for part in (*harmony, *rhythm)])


def likeness(some: Array, others: Array) -> Array:
    """[some, others], from about 0 to 1."""
    return _unit(some) @ _unit(others).T


def _unit(signatures: Array) -> Array:
    parts = np.split(np.atleast_2d(signatures).astype(float), (12, _HARMONY, _HARMONY + 8), 1)
    shares = np.repeat((_HARMONY_SHARE, 1 - _HARMONY_SHARE), 2) / 2
    centred = (part - part.mean(1, keepdims=True) for part in parts)
    return np.hstack(
        [
            share**0.5 * part / (np.linalg.norm(part, axis=1, keepdims=True) + 1)
            for share, part in zip(shares, centred, strict=True)
        ]
    )


class PlaceFinder:
    """A hidden Markov model over a chart's bars. A place is a section's index and a bar within it."""

    def __init__(self, sections: Sequence[Section]) -> None:
        self._starts = np.cumsum([0, *(section.bars for section in sections)])
        self._repeats = np.array([section.repeat != 1 for section in sections])
        self._sounds = np.zeros((self._starts[-1], LENGTH))
        for start, section in zip(self._starts, sections, strict=False):
            if section.sound is not None:
                self._sounds[start : start + min(len(section.sound), section.bars)] = section.sound[: section.bars]
        self._is_known = np.asarray(self._sounds.any(1))
        self._belief = np.zeros(len(self._sounds))
        self._is_in_doubt = False
        # This is how much better each place has fitted lately than the present place.
        self._regret = np.zeros(len(self._sounds))

    def begin(self, section: int, bar: int) -> None:
        """The coming bar is surely this one."""
        self._belief[:] = self._regret[:] = 0
        self._belief[self._starts[section] + bar] = 1
        self._is_in_doubt = False

    def doubt(self) -> None:
        """Bars may have been miscounted, since the ear has changed its mind or came in late."""
        half = len(_DOUBT) // 2
        self._belief = np.convolve(self._belief, _DOUBT / _DOUBT.sum())[half:-half]
        self._is_in_doubt = True

    def hear(self, heard: Array | None, section: int, bar: int) -> tuple[int, int] | None:
        """A bar has ended, which was taken for this place. Returns the place that it really was, if it is sure."""
        here, found = self._starts[section] + bar, None
        if heard is not None and heard.any() and self._is_known[here]:
            fits = likeness(heard, self._sounds)[0]
            fits[~self._is_known] = fits[here]
            self._belief *= np.exp(_SHARPNESS * fits)
            self._belief /= self._belief.sum()
            self._regret = (1 - 1 / _BARS_COMPARED) * self._regret + fits - fits[here]
            best = int(self._belief.argmax())
            is_plausible = self._is_in_doubt and abs(best - here) <= len(_DOUBT) // 2
            is_sure = self._belief[best] > (_SURE_IN_DOUBT if is_plausible else _SURE) and fits[best] > _LEAST_FIT
            if is_sure and self._regret[best] > (_WRONG_IN_DOUBT if is_plausible else _PLAINLY_WRONG):
                index = int(np.searchsorted(self._starts, best, "right")) - 1
                found = index, best - int(self._starts[index])
                self._regret[:] = 0
            if self._belief[best] > _SURE and (found or best == here):
                self._is_in_doubt = False
        self._move_on()
        return found

    def _move_on(self) -> None:
        before, firsts, lasts = self._belief, self._starts[:-1], self._starts[1:] - 1
        after = np.append(0, before[:-1])
        again = before[lasts] * np.where(self._repeats, 0.5, 2 * _LEAP)
        after[firsts[1:]] -= again[:-1]
        after[firsts] += again + before[lasts].sum() * _LEAP / len(firsts)
        for bars in (0, 2):
            after[bars:] += _SLIP * before[: len(before) - bars]
        self._belief = after + _LOST
        self._regret = np.append(0, self._regret[:-1])
        self._regret[firsts] = np.maximum(self._regret[firsts], self._regret[np.append(firsts[1:], 0)])
