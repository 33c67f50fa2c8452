"""Which drum a name means, from TB_ClosedHH to "Cymbal - Crash 16in". Only whole words count: Stride is no ride."""

import re
from functools import lru_cache

KICK, STICK, SNARE, CLAP, RIMSHOT, HAT, PEDAL_HAT, OPEN_HAT = 36, 37, 38, 39, 40, 42, 44, 46
LOW_TOM, MID_TOM, HIGH_TOM, CRASH, RIDE, BELL = 43, 47, 50, 49, 51, 53
_PERCUSSION = {"shaker": 70, "tambourine": 54, "cowbell": 56}
_SPELLINGS = {
    "kick": "kick kik kck bd bt bassdrum kickdrum bdrum",
    "snare": "snare snr sn sd snaredrum",
    "stick": "stick sidestick xstick rim rs",
    "rimshot": "rimshot",
    "clap": "clap handclap cp clp",
    "hat": "hat hihat hh",
    "hat closed": "ch hc chh hhc hhcd clhh clhat",
    "hat open": "oh ho ohh hho hhod",
    "hat pedal": "ph phh hhp",
    "tom": "tom tomtom tm",
    "tom low": "lt ft",
    "tom mid": "mt",
    "tom high": "ht",
    "crash": "crash crsh cr cc csh cshd",
    "ride": "ride rd rided rc",
    "cymbal": "cymbal cym cymb cy",
    "bell": "bell cup",
    "open": "open opened op opn",
    "closed": "closed close cl clsd cls tight",
    "pedal": "pedal foot pd",
    "low": "low lo floor",
    "mid": "mid middle",
    "high": "high hi",
    "odd": "semi semiopen half roll swish choke free flam reverse rev brush mute splash china",
    "shaker": "shaker maraca cabasa",
    "tambourine": "tambourine tamb",
    "cowbell": "cowbell cow cb",
    "not": "loop fill bpm conga bongo timbale agogo",
    "bass": "bass",
    "drum": "drum",
    "shot": "shot",
    "": "side cross rack acoustic electric elec tr",
}
_MEANING = {word: meaning.split() for meaning, words in _SPELLINGS.items() for word in words.split()}
_MEANING |= {f"{word}s": meaning for word, meaning in _MEANING.items() if len(word) > 2} | {"crashes": ["crash"]}
_PLAIN_ANYWHERE = re.compile("kick|snare|crash|hihat|bassdrum")  # These are found even inside another word.
_DRUMS = ("kick", "snare", "stick", "rimshot", "clap", "hat", "tom", "crash", "ride")
_STAND_INS = (  # This hand percussion stands in for the drums that a Hydrogen kit lacks.
    (r"(cajon|djembe).*(thump|bass)", KICK),
    (r"slap|clap", SNARE),
    (r"clave|snap", STICK),
    (r"maraca|shaker", HAT),
    (r"tambourine", OPEN_HAT),
    (r"dun|(bongo|conga) (lo|2)", LOW_TOM),
    (r"bongo|conga|kenkeni", HIGH_TOM),
    (r"djembe|sangban", MID_TOM),
)


def words(name: str) -> list[str]:
    return [word.lower() for word in re.findall(r"[A-Z]{2,}s\b|[A-Z]+(?![a-z])|[A-Z]?[^\W\d_A-Z]+|[0-9]+", name)]


@lru_cache(maxsize=4096)
def _meanings(word: str) -> tuple[str, ...]:
    """A word that is run together from known ones, such as closedhh, has the meanings of all."""
    if word in _MEANING or word.isdecimal():
        return tuple(_MEANING.get(word, [word]))
    for cut in range(2, min(len(word) - 1, 10)):
        head, rest = word[:cut], word[cut:]
        if head in _MEANING and (rest in _MEANING or len(rest) > 4) and len(word) > 4 and (after := _meanings(rest)):
            return *_MEANING[head], *after
    return tuple(_MEANING[found[0]]) if (found := _PLAIN_ANYWHERE.search(word)) else ()


def meanings(name: str) -> list[str]:
    return [meaning for word in words(name[:200]) for meaning in _meanings(word)]


def note_of_name(name: str) -> int | None:
    """Its General MIDI note."""
    said = meanings(name)
    joined = " ".join(said).replace("bass drum", "kick").replace("stick shot", "rimshot")
    said = joined.split()
    drum = next((word for word in said if word in _DRUMS), "")
    if "not" in said:
        return None
    if "cowbell" in said or (not drum and set(said) & set(_PERCUSSION)):
        return next(_PERCUSSION[word] for word in said if word in _PERCUSSION)
    if drum in ("snare", "stick", "rimshot"):
        return RIMSHOT if "rimshot" in said else STICK if "stick" in said else SNARE
    if drum == "hat":
        return PEDAL_HAT if "pedal" in said else OPEN_HAT if "open" in said else HAT
    if drum == "tom":
        number = re.search(r"tom 0?([1-4])\b", joined)
        ranks = [word for word in ("mid", "low", "high") if word in said] + [number[1] if number else "2"]
        return {"high": HIGH_TOM, "1": HIGH_TOM, "mid": MID_TOM, "2": MID_TOM}.get(ranks[0], LOW_TOM)
    if "bell" in said and drum in ("ride", ""):
        return BELL
    return {"kick": KICK, "clap": CLAP, "crash": CRASH, "ride": RIDE}.get(drum or "crash" * ("cymbal" in said))


def is_unusual(name: str) -> bool:
    """Such as a roll or a crash-ride, which serves only if nothing plainer does."""
    said = meanings(name)
    return "odd" in said or {"crash", "ride"} <= set(said) or not ({*_DRUMS, "drum"} & set(said))


def stand_in(name: str) -> int | None:
    return next((note for pattern, note in _STAND_INS if re.search(pattern, name.lower())), None)
