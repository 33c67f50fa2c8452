"""A song's form: where its sections begin, which of them are the same, and what a musician would call them."""

from collections import Counter
from itertools import pairwise

import numpy as np

from ..numeric.kernel import Array
from . import pooling
from .signatures import likeness

# What a boundary is worth, for each standard deviation of: a change of texture, a change in what is repeated, the start
# of a repeated passage, the drummer's crash and fill, and a change of energy. Fitted to Lakh's training markers.
_WEIGHTS = np.array([0.4, 0.75, 0.75, 0.55, 0.1])
_PRICE = 1.7  # Every boundary costs this much.
_LONGEST = 32
_SAME = 0.68  # Two sections that are this alike are the same music.
_SAME_TEXTURE = 0.06  # Each standard deviation between two sections' textures takes this much from their likeness.
_LONGEST_INTRO = 8
_SHORTEST_STOP = 2  # In beats.
_PUSH_STEPS = 2  # A band may come back in this far before the bar line.
_QUIETER_IN_A_STOP = 1.0  # This is about 17 dB.


def _length_cost(bars: int) -> float:
    if bars % 4:
        return (0.9 if bars % 2 == 0 else 1.4) + 1.2 * (bars < 4)
    return {4: 0.3, 8: -0.3, 16: 0.0}.get(bars, 0.5) + 0.12 * max(bars - 16, 0)


def boundaries(signatures: Array, textures: Array, turns: Array, energies: Array) -> list[int]:
    """The first bar of each section, and the number of bars. `turns` is the chance of a fill and a crash into each."""
    changes = _change(_standard(textures), 3), _change(_repeats(signatures), 3)
    cues = np.column_stack((*changes, _repeat_begins(signatures), turns, _change(energies[:, None], 2)))
    worth = _standard(cues).clip(max=4) @ _WEIGHTS - _PRICE
    count = len(worth)
    best, before = np.zeros(count + 1), np.zeros(count + 1, int)
    for end in range(1, count + 1):
        starts = range(max(end - _LONGEST, 0), end)
        at_an_end = [0.3 if start == 0 or end == count else 1.0 for start in starts]
        totals = [
            best[s] + worth[s] * (s > 0) - share * _length_cost(end - s)
            for s, share in zip(starts, at_an_end, strict=True)
        ]
        best[end], before[end] = max(totals), starts[int(np.argmax(totals))]
    found = [count]
    while found[-1]:
        found.append(int(before[found[-1]]))
    return found[::-1]


def _standard(values: Array) -> Array:
    return (values - values.mean(0)) / (values.std(0) + 0.02)


def _change(values: Array, bars: int) -> Array:
    """For each bar, the distance between the mean of those before it and the mean of those from it on."""
    means = [
        (values[max(at - bars, 0) : max(at, 1)].mean(0), values[at : at + bars].mean(0)) for at in range(len(values))
    ]
    return np.array([np.linalg.norm(before - after) for before, after in means])


def _repeats(signatures: Array) -> Array:
    """For each bar, how far away the bars like it are. That stays the same through a section (Serrà et al. 2014)."""
    alike = likeness(signatures, signatures)
    alike = np.maximum(alike - np.quantile(alike, 0.85, axis=1, keepdims=True), 0)
    np.fill_diagonal(alike, 0)
    by_lag = np.array([np.roll(row, -bar) for bar, row in enumerate(alike)])
    return by_lag / (np.linalg.norm(by_lag, axis=1, keepdims=True) + 0.05)


def _repeat_begins(signatures: Array) -> Array:
    """For each bar: how much better the four from it match some far passage than the two before it do."""
    count, alike = len(signatures), np.pad(likeness(signatures, signatures), 4)
    after, before = (np.mean([alike[k : k + count, k : k + count] for k in ks], 0) for ks in (range(4, 8), (2, 3)))
    is_far = abs(np.subtract.outer(np.arange(count), np.arange(count))) >= 4
    return (is_far * (after - before) * np.maximum(after - 0.6, 0)).max(1)


def kinds(edges: list[int], signatures: Array, textures: Array) -> list[int]:
    """For each section, the index of the first that is the same music."""
    alike, textures = likeness(signatures, signatures), _standard(textures)
    spans = [range(start, end) for start, end in pairwise(edges)]

    def sameness(a: range, b: range) -> float:
        shared = min(len(a), len(b))
        apart = np.sqrt(np.mean((textures[a].mean(0) - textures[b].mean(0)) ** 2))
        return float(alike[a[:shared], b[:shared]].mean() - _SAME_TEXTURE * apart - 0.1 * (shared < 4))

    found: list[int] = []
    for index, span in enumerate(spans):
        scores = [sameness(span, earlier) for earlier in spans[:index]]
        found.append(found[int(np.argmax(scores))] if scores and max(scores) > _SAME else index)
    return found


def names(kinds: list[int], energies: list[float], opening_bars: int) -> list[str]:
    """Of the sections that come back, the biggest is the chorus and the first of the rest the verse.

    A short opening is the intro. If its music never comes back, it may be twice as long.
    """
    has_an_intro = len(kinds) > 2 and opening_bars <= _LONGEST_INTRO * (2 if kinds.count(kinds[0]) == 1 else 1)
    if has_an_intro:
        return ["intro", *_names_after_the_intro(kinds[1:], energies[1:])]
    return _names_after_the_intro(kinds, energies)


def _names_after_the_intro(kinds: list[int], energies: list[float]) -> list[str]:
    counts = Counter(kinds)
    size = {kind: np.mean([e for k, e in zip(kinds, energies, strict=True) if k == kind]) for kind in counts}
    given = {kinds[-1]: "outro"} if counts[kinds[-1]] == 1 and len(counts) > 2 else {}
    returning = [kind for kind in counts if counts[kind] > 1]
    if len(returning) < 2:
        returning = [kind for kind in counts if kind not in given]
    if len(returning) > 1:
        given[max(returning, key=lambda kind: size[kind] + 0.03 * counts[kind])] = "chorus"
    unnamed = [kind for kind in counts if kind not in given]
    given[next((kind for kind in unnamed if kind in returning), unnamed[0])] = "verse"
    if kinds[0] not in given:  # What comes straight after the intro is a verse too, even if it never returns.
        given[kinds[0]] = "verse"
    leads_in = Counter(a for a, b in pairwise(kinds) if a not in given and given.get(b) == "chorus")
    given |= {kind: "pre-chorus" for kind, times in leads_in.most_common(1) if times > 1}
    others = [kind for kind in counts if kind not in given]
    given |= {kind: f"part {number}" if number > 1 else "bridge" for number, kind in enumerate(others, 1)}
    return [given[kind] for kind in kinds]


def stops(rows: Array, bar_lines: list[int], steps_a_beat: list[int]) -> dict[int, int]:
    """For each bar before which the band falls silent, the beats of silence. `rows` are digested.

    Gaps that come in many bars are part of the band's rhythm, and only longer ones count.
    """
    is_sound = rows[:, pooling.SOUND_LEVEL].any()
    levels = rows[:, pooling.SOUND_LEVEL] if is_sound else rows[:, pooling.LEVELS : pooling.VELOCITY].sum(1)
    usual = np.median(levels[bar_lines[0] : bar_lines[-1]])
    is_quiet = levels < usual - _QUIETER_IN_A_STOP if is_sound else levels <= 0.05 * usual
    is_silent = is_quiet & (rows[:, pooling.IS_STRUCK] < 0.3)
    gaps = {}
    for bar, (line, steps) in enumerate(zip(bar_lines[1:-1], steps_a_beat, strict=False), 1):
        resumes = not is_silent[line : bar_lines[bar + 1] - steps].all()
        sounded = np.flatnonzero(~is_silent[bar_lines[0] : line - _PUSH_STEPS])
        if resumes and len(sounded):
            gaps[bar] = (line - bar_lines[0] - int(sounded[-1]) + 1) // steps
    habit = np.quantile([0, *gaps.values()], 0.75)
    return {bar: beats for bar, beats in gaps.items() if beats >= max(_SHORTEST_STOP, habit + 2)}
