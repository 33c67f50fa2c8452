"""Set lists as people type them: a song a line, among numbers, keys, headings, rules and comments."""

import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import suppress
from typing import NamedTuple

from ..errors import MetricFluxError, log
from . import other_formats

MOST_SONGS = 500
_LONGEST_LINE = 400
_QUOTES = '"“”'
_NUMBER = re.compile(r"(?:#|no\.? ?)?\(?\d{1,3}(?: ?[-–—.):,;|]+ ?| )|[-*•–] ", re.I)
_HASH_AND_NUMBER = re.compile(r"#\d{1,3}(?P<stop>[.)])?(?(stop)|[ :-])")
_BRACKETS = re.compile(r"(?P<name>.+?) ?[(\[](?P<note>[^()\[\]]*)[)\]]")
_KEY_TEMPO_OR_LENGTH = re.compile(
    r"(?P<name>.+?) ?(?: [-–—/] |[,;|] ?)"
    r"(?:(?:in |key:? )?[A-G][#b♯♭]? ?(?:m|min|minor|maj|major)?|\d{2,3}(?: ?(?i:bpm))?|\d{1,2}:\d\d|capo \d+)"
)
_PART_OF_THE_GIG = (
    r"(?:set ?(?:#?\d+|one|two|three|four|i{1,3}|iv|[a-d])|(?:first|second|third|last|\d(?:st|nd|rd|th)) (?:set|half)"
    r"|set ?list|encores?(?: \d)?|break|interval|intermission)"
)
_HEADING = re.compile(
    rf"[\W_]*(?:{_PART_OF_THE_GIG}(?: ?\(.*\)| ?[-–—:] ?\d[\d:. ]*(?:[ap]m|mins?|minutes))?|songs?|title)[\W_]*|[\W_]+",
    re.I,
)
_HEADING_IN_FRONT = re.compile(rf"{_PART_OF_THE_GIG} ?[:–—-] ?", re.I)
Find = Callable[[str], str | None]  # from what a song is called to its chart's name
Missing = Callable[[str], MetricFluxError]  # the error for a name that is no song's


def parse(text: str, find: Find, missing: Missing) -> list[str]:
    """The names of the charts, in order. A line is never passed over in silence if it may be meant as a song."""
    lines = [_tidied(line) for line in text.split("\n")]
    has_plain_numbers = any(re.match(r"\d+[.)]", line) for line in lines)
    names = []
    for number, line in enumerate(lines, 1):
        if _is_comment(line, has_plain_numbers):
            continue
        try:
            names += _songs_on(line, find, missing)
        except MetricFluxError as error:
            if not line.startswith("#"):
                raise other_formats.not_a_setlist(text) or MetricFluxError(f"line {number}: {error}") from None
            log.warning("line %d of the set list is taken for a comment: %s", number, error)
        if len(names) > MOST_SONGS:
            raise MetricFluxError(f"it lists over {MOST_SONGS} songs; split it")
    if not names:
        raise MetricFluxError(f"it lists 0 songs; expected 1 to {MOST_SONGS}, one name a line")
    return names


class Entry(NamedTuple):
    """A line that is meant as a song. `name` is None if there is no such song, and `at` counts lines from 0."""

    name: str | None
    text: str
    at: int


def entries(text: str, find: Find) -> list[Entry]:
    """Unlike `parse`, this goes on past a line that names no song."""
    lines = [_tidied(line) for line in text.split("\n")]
    has_plain_numbers = any(re.match(r"\d+[.)]", line) for line in lines)
    found = []
    for at, line in enumerate(lines):
        if _is_comment(line, has_plain_numbers):
            continue
        try:
            found += [Entry(name, line, at) for name in _songs_on(line, find, MetricFluxError)]
        except MetricFluxError:
            if not line.startswith("#"):
                found.append(Entry(None, line, at))
        if len(found) > MOST_SONGS:
            raise MetricFluxError(f"it lists over {MOST_SONGS} songs; split it")
    return found


def with_song(text: str, name: str) -> str:
    """The list with this song at its end."""
    line = f"{name}.toml" if _HEADING.fullmatch(name) or name != _tidied(name) else name
    return f"{text.rstrip()}\n{line}\n".lstrip("\n")


def without(text: str, unwanted: Iterable[Entry]) -> str:
    places = {entry.at for entry in unwanted}
    return "\n".join(line for at, line in enumerate(text.split("\n")) if at not in places)


def swapped(text: str, first: Entry, second: Entry) -> str:
    """Two songs change places, with their notes. Numbers, headings and comments stay where they are."""
    lines = text.split("\n")
    (first_front, first_song), (second_front, second_song) = (_split(entry, lines) for entry in (first, second))
    lines[first.at] = first_front + second_song
    lines[second.at] = second_front + first_song
    return "\n".join(lines)


def with_songs_kept(text: str, before: Iterable[Entry], renamed: Mapping[str, str], find: Find) -> str:
    """Rewrite each line that no longer means the song that it meant `before`, keeping its notes where that works."""
    lines = text.split("\n")
    for entry in before:
        if not entry.name or _means(entry.text, name := renamed.get(entry.name, entry.name), find):
            continue
        front, song = _split(entry, lines)
        barest = list(_readings(_tidied(song), find))[-1]
        attempts = front + song.replace(barest, name, 1), front + name
        lines[entry.at] = next((line for line in attempts if _means(line, name, find)), f"{name}.toml")
    return "\n".join(lines)


def _means(line: str, name: str, find: Find) -> bool:
    with suppress(MetricFluxError):
        return _songs_on(_tidied(line), find, MetricFluxError) == [name]
    return False


def _split(entry: Entry, lines: list[str]) -> tuple[str, str]:
    """A line's heading and number, and the rest. A number that begins the song's own name is part of the rest."""
    line = lines[entry.at].strip()
    end = heading.end() if (heading := _HEADING_IN_FRONT.match(line)) else 0
    number = _NUMBER.match(line.replace("\t", " "), end)
    if number and not (entry.name or "").startswith(number[0]):
        end = number.end()
    return line[:end], line[end:]


def _tidied(line: str) -> str:
    """With single spaces, a bar between a spreadsheet's columns, and nothing round it."""
    cells = line.replace("\ufeff", "").replace("\u200b", "").split("\t")
    return " | ".join(" ".join(cell.split()) for cell in cells if cell.strip()).strip(",; ")[:_LONGEST_LINE]


def _is_comment(line: str, has_plain_numbers: bool) -> bool:
    """`#3 Name` is a numbered song. Among lines such as `2. Name`, though, `#3. Name` is one that was struck out."""
    if numbered := _HASH_AND_NUMBER.match(line):
        return bool(numbered["stop"]) and has_plain_numbers
    return not line or line.startswith("#")


def _songs_on(line: str, find: Find, missing: Missing) -> list[str]:
    """The line's one song, or none if it is a heading or a rule."""
    is_heading = bool(_HEADING.fullmatch(line))
    if is_heading and (line.endswith(":") or not line[0].isalnum()):
        return []
    readings = [line] if is_heading else list(_readings(line, find))
    for reading in readings:
        if name := find(reading):
            return [name]
    if is_heading or (line.endswith(":") and not _NUMBER.match(line)):
        return []
    raise missing(readings[-1])


def _readings(line: str, find: Find) -> Iterator[str]:
    """What the song may be called, from the whole line to its barest part, since "99 Bottles (Live)" may be a name."""
    starts = [line]
    for front in (_HEADING_IN_FRONT, _NUMBER):
        if match := front.match(starts[-1]):
            starts.append(starts[-1][match.end() :])
    for start in starts:
        name: str | None = start
        while name:
            yield name.strip(_QUOTES)
            name = _without_last_note(name, find)


def _without_last_note(text: str, find: Find) -> str | None:
    """A note that names another song is not dropped, since that song would be lost."""
    name, mark, _ = text.rpartition(" # ")
    if mark:
        return name
    if match := _BRACKETS.fullmatch(text):
        return None if find(match["note"]) else match["name"].rstrip(" |,;-–—")
    match = _KEY_TEMPO_OR_LENGTH.fullmatch(text)
    return match["name"] if match else None
