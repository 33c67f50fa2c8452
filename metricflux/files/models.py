"""Model files, and where to find them by name.

A model is one .safetensors file: plain arrays and a JSON header, with nothing that could run. The header's metadata has
one entry, "metricflux", which is JSON holding `format`, `kind`, `settings`, `card` and a `crc32` of the arrays.
Arrays are 16-bit floats, or 8-bit integers beside a NAME.scale array that has a factor for each row.
"""

import json
import os
import zlib
from contextlib import suppress
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np
import safetensors
import safetensors.numpy

from ..arranging import memory
from ..arranging.network import STYLES
from ..arranging.recogniser import FEATURES
from ..errors import MetricFluxError, unknown
from ..hearing.bars import PLACES
from ..hearing.ear import ACTIVITY
from ..hearing.features import Features
from ..hearing.filter import EVIDENCE
from ..music.styles import KINDS
from ..music.voices import DRUMS
from ..numeric.kernel import Array
from ..numeric.model import Model
from ..numeric.quantised import quantise
from ..playing.flux import senses
from ..playing.network.context import MOST_STYLES, TRAITS
from ..playing.network.sampler import input_width, reads
from ..playing.network.strokes import TOUCH_STEPS
from ..playing.network.vocabulary import make_vocabulary
from ..playing.pulse.spiking_player import SPIKING
from .old_models import upgraded
from .places import NAME, shipped, user_models
from .safely import MEGABYTE, naming, read_bytes, replacing

Shapes = dict[str, tuple[int, ...]]
FORMAT = 4
SUFFIX = ".safetensors"
LARGEST = 64 * MEGABYTE
_MOST_NETWORKS = 8
_SCALE = ".scale"
_TRAIT_RANGES = dict.fromkeys(TRAITS, (0, 1)) | {"bpm": (1, 10_000), "density": (-3, 4), "kicks": (0, 4)}
_HABIT_RANGES = dict.fromkeys(("kick_level", "snare_level", "cymbal_level"), (0, 1)) | {"flams": (0, 4)}


def installed() -> dict[str, Path]:
    """Every model that has a name. One in the user's folder hides a shipped one of the same name."""
    folders = shipped("models"), user_models()
    paths = (path for folder in folders for path in sorted(folder.glob(f"*{SUFFIX}")))
    return {path.stem: path for path in paths if NAME.fullmatch(path.stem)}


def players() -> list[str]:
    """The names of the installed players."""
    return [*_installed_as("player"), SPIKING.name]


def _installed_as(kind: str) -> list[str]:
    """Going by their headers alone, which is quick."""
    names = []
    for name, path in installed().items():
        with (
            suppress(OSError, ValueError, LookupError, TypeError, safetensors.SafetensorError),
            safetensors.safe_open(path, "numpy") as file,
        ):
            names += [name] * (json.loads(file.metadata()["metricflux"])["kind"] == kind)
    return names


def load_named(name: str, kind: str | None = None) -> Model:
    """An installed model. This never follows a path, so it is safe for names that come from the network."""
    known: dict[str, Path | Model] = {SPIKING.name: SPIKING, **installed()}
    if name not in known:
        if kind in ("ear", "arranger"):
            raise unknown(kind, name, _installed_as(kind))
        raise unknown("model", name, players() if kind else known)
    return load(known[name], kind)


def load(which: str | os.PathLike[str] | Model, kind: str | None = None) -> Model:
    """A model by name or by path."""
    if isinstance(which, str) and NAME.fullmatch(which) and (which in installed() or not Path(which).is_file()):
        return load_named(which, kind)
    if isinstance(which, Model):
        model = which
    else:
        with naming(path := Path(which)):
            model = _read(path.absolute(), path.stat().st_mtime_ns)
    if kind and model.kind != kind:
        raise MetricFluxError(f"{model.name!r} is {_A[model.kind]}, not {_A[kind]}; `metricflux models` lists them all")
    return model


_A = {"ear": "an ear", "arranger": "an arranger", "player": "a player", "recogniser": "a recogniser"}


@lru_cache(maxsize=16)
def _read(path: Path, _modified: int) -> Model:
    return decode(read_bytes(path, LARGEST), path.stem)


def decode(data: bytes, name: str) -> Model:
    """A model from a file's bytes, checked so thoroughly that no kernel can be led outside an array."""
    try:
        arrays = safetensors.numpy.load(data)
        metadata = json.loads(data[8 : 8 + int.from_bytes(data[:8], "little")]).get("__metadata__") or {}
        if "metricflux" not in metadata:
            raise MetricFluxError("this is a safetensors file but not a metricflux model; choose another")
        header = json.loads(metadata["metricflux"])
        if header["format"] > FORMAT:
            raise MetricFluxError(
                f"this model is from a newer metricflux (format {header['format']}, and this one reads up to "
                f"{FORMAT}); upgrade metricflux"
            )
        model = Model(name, header["kind"], header["settings"], _unpacked(arrays), dict(header["card"]))
        if header["format"] in (1, 2):
            model = upgraded(model)
        if header["format"] in range(1, FORMAT + 1) and header["crc32"] == _checksum(arrays) and _is_sound(model):
            return model
    except MetricFluxError:
        raise
    except (safetensors.SafetensorError, ValueError, LookupError, TypeError, AttributeError, RecursionError):
        pass
    raise MetricFluxError("this model file is damaged, or is not a model; copy or train it again")


def _checksum(arrays: dict[str, Array]) -> int:
    return zlib.crc32(b"".join(arrays[key].tobytes() for key in sorted(arrays)))


def _is_sound(model: Model) -> bool:
    weights, settings = model.weights, model.settings
    if model.kind == "recogniser":
        hidden = weights["embed"].shape[-1]
        expected = {"embed": (FEATURES + 1, hidden), "head": (hidden + 1, len(KINDS))}
        return {key: array.shape for key, array in weights.items()} == expected and settings["kinds"] == list(KINDS)
    width, units = weights["embed"].shape[-1], weights["recur"].shape[-1] // 4
    ensemble = weights["embed"].shape[:-2] if model.kind == "ear" else ()
    shapes_of = {"ear": _ear_shapes, "player": _player_shapes, "arranger": _arranger_shapes}[model.kind]
    if not (shapes := shapes_of(settings, width, units)):
        return False
    shapes["recur"] = (width + units + 1, 4 * units)
    flags = ("makes_time", "articulations", "raw", "reads", "flux", "combs", "two_way")
    return (
        0 < width <= units
        and all(isinstance(settings.get(flag, False), bool) for flag in flags)
        and len(ensemble) <= 1
        and settings.get("two_way", False) < (ensemble or (1,))[0] <= _MOST_NETWORKS
        and {key: array.shape for key, array in weights.items()} == {key: ensemble + shapes[key] for key in shapes}
        and all(np.all(abs(array) < 1e4) for array in weights.values())
    )


def _ear_shapes(settings: dict[str, Any], width: int, units: int) -> Shapes:
    """These three return nothing if the settings are unsound."""
    bar_weights = np.array(settings.get("bar_weights", (0, 0)))
    if bar_weights.shape != (2,) or not np.all(abs(bar_weights) <= 20) or not isinstance(settings["oscillators"], bool):
        return {}
    inputs = Features(settings["oscillators"]).width
    return {"embed": (inputs + 1, width), "head": (units + 1, EVIDENCE + PLACES + ACTIVITY)}


def _arranger_shapes(settings: dict[str, Any], width: int, units: int) -> Shapes:
    styles = settings["styles"]
    if not (isinstance(styles, list) and styles and all(isinstance(style, str) for style in styles)):
        return {}
    return {"embed": (memory.INPUTS + 1, width), "head": (units + width + 1, STYLES + len(styles))}


def _player_shapes(settings: dict[str, Any], width: int, units: int) -> Shapes:
    if settings["instrument"] not in ("drums", "melody"):
        return {}
    vocabulary = make_vocabulary(
        settings["instrument"], settings["makes_time"] is True, settings["articulations"] is True
    )
    classes, code = vocabulary.codes.shape
    shapes: Shapes = {"mix": (units + 1, width), "said": (code, width), "head": (classes, width + 1)}
    styles = settings["styles"]
    if settings.get("flux"):
        usual, shares = settings["traits"], settings["shares"]
        is_sound = len(usual) == 2 and 0 <= usual["density"] <= 4 and 0 <= usual["loudness"] <= 1
        is_sound &= len(shares) == len(vocabulary.voices) and all(0 <= share <= 1 for share in shares)
        is_sound &= settings["oscillators"] in senses.OSCILLATORS and "combs" in settings and not styles
        is_sound &= settings["makes_time"] is False and len(opening := settings.get("opening", ())) <= 96
        is_sound &= all(0.02 < gap_s <= 2 for gap_s in opening)
        return shapes | {"embed": (senses.INPUTS + 1, width), "onset": (units + 1, 1)} if is_sound else {}
    ranges = _TRAIT_RANGES | (_HABIT_RANGES if reads(settings) else {})
    traits = [low <= style[key] <= high for style in styles.values() for key, (low, high) in ranges.items()]
    traits += [not reads(settings) or (vocabulary.is_drummer and vocabulary.articulations)]
    traits += [_are_corrections_sound(style) for style in (*styles.values(), settings)]
    if not (all(traits) and len(styles) <= MOST_STYLES and settings["style"] in styles):
        return {}
    if not isinstance(settings["oscillators"], bool):
        return {}
    return shapes | {"embed": (input_width(settings) + 1, width)}


def _are_corrections_sound(traits: dict[str, Any]) -> bool:
    """The optional numbers of a style, or of a player's settings."""
    table = (len(DRUMS), TOUCH_STEPS)
    limits = {
        "free_timing": ((), 1),
        "swing": ((), 1),
        "reading_flams": ((), 4),
        "voices": (table[:1], 10),
        "touch": (table, 1),
        "lag": (table, 0.5),
        "reading_lag": (table, 0.5),
    }
    given = ((np.array(traits[name]), *limit) for name, limit in limits.items() if name in traits)
    return (
        min(traits.get("swing", 0), traits.get("reading_flams", 0)) >= 0
        and traits.get("swing_on", 8) in (8, 16)
        and all(values.shape == shape and np.all(abs(values) <= most) for values, shape, most in given)
    )


def _packed(weights: dict[str, Array]) -> dict[str, Array]:
    """An ensemble's large arrays get 8 bits, to keep its file small. A head's columns differ too much in size."""
    arrays = {}
    for key, array in weights.items():
        if array.ndim == 3 and key != "head":
            arrays[key], arrays[key + _SCALE] = quantise(array)
        else:
            arrays[key] = np.ascontiguousarray(array, np.float16)
    return arrays


def _unpacked(arrays: dict[str, Array]) -> dict[str, Array]:
    weights = {key: array.astype(np.float32) for key, array in arrays.items()}
    for key in [key for key in weights if key + _SCALE in weights]:
        weights[key] *= weights.pop(key + _SCALE)[..., None]
    return weights


def encode(model: Model) -> bytes:
    arrays = _packed(model.weights)
    header = {"format": FORMAT, "kind": model.kind, "settings": model.settings, "card": model.card}
    return safetensors.numpy.save(arrays, {"metricflux": json.dumps(header | {"crc32": _checksum(arrays)})})


def save(model: Model, path: Path) -> None:
    with replacing(path) as scratch:
        scratch.write_bytes(encode(model))
