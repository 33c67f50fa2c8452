"""Config files: TOML whose keys are the long options, with a [players.NAME] table for each further player."""

from dataclasses import fields
from pathlib import Path
from typing import Any

from ..errors import MetricFluxError, unknown
from ..music.controls import CONTROLS
from ..rig import Rig
from .safely import naming, read_toml

RIG_KEYS = tuple(option.name for option in fields(Rig))
_KEYS = ("model", "ear", "arranger", "drum_map", "prime", "songs", "song", "setlist", "players", *CONTROLS, *RIG_KEYS)
_PATH_KEYS = ("prime", "record", "grooves", "kit", "songs", "setlist")
_PLAYER_KEYS = ("model", *(name for name, control in CONTROLS.items() if control.own))


def read_config(path: Path) -> dict[str, Any]:
    """Its settings, checked. Paths in it are taken from the file's own folder."""
    with naming(path):
        settings = _checked(read_toml(path, 'style = "funk"'), _KEYS, path.parent)
        players = settings.get("players", {})
        if not isinstance(players, dict) or not all(isinstance(player, dict) for player in players.values()):
            raise MetricFluxError("players is not a set of tables; start each with a line such as [players.melody]")
        Rig(**{key: value for key, value in settings.items() if key in RIG_KEYS} | {"clock_out": False})
        return settings | {"players": {name: _checked(own, _PLAYER_KEYS, path.parent) for name, own in players.items()}}


def _checked(table: dict[str, Any], keys: tuple[str, ...], folder: Path) -> dict[str, Any]:
    settings = {}
    for written, value in table.items():
        if (key := written.replace("-", "_")) not in keys:
            raise unknown("key", written, keys)
        if key in ("model", "ear", "arranger", "drum_map", *_PATH_KEYS):
            if not isinstance(value, str):
                raise MetricFluxError(f"{key} is {value!r}; expected text in quotes")
            is_a_kits_name = key == "kit" and Path(value).name == value and not (folder / value).exists()
            if (key in _PATH_KEYS or Path(value).suffix) and not is_a_kits_name:
                value = str(folder / Path(value).expanduser())
        settings[key] = CONTROLS[key].read(value) if key in CONTROLS else value
    return settings
