"""The server's set-up: its players, controls, grooves, set list and song. A file keeps it through a restart."""

import json
import math
import time
import zlib
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from typing import Any

from ... import actions
from ...errors import MetricFluxError, log
from ...files import models
from ...files.places import set_up_file
from ...files.safely import MEGABYTE, read_text, replacing
from ...music.settings import Layer, Settings
from ...rig import Rig
from ..plug import Plug
from ..session import Session
from .devices import Devices
from .shelves import Shelves

FORMAT = 1
LONGEST_RESTART_S = 15 * 60  # After a longer gap the server starts afresh, since this is another occasion.
_LOOK_EVERY_S, _WRITE_EVERY_S = 0.25, 60.0
SetUp = dict[str, Any]


class SetUpKeeper(Plug):
    """Make it before the music starts. Only a server that is started with the same options gets its set-up back."""

    def __init__(self, session: Session, rig: Rig, shelves: Shelves, devices: Devices) -> None:
        self._session = session
        self._shelves = shelves
        self._devices = devices
        self._path = set_up_file(rig.web)
        self._writer = ThreadPoolExecutor(1)
        self._looked_s = self._written_s = -math.inf
        self._written = first = self._set_up()
        options = vars(rig) | {"port": 0, "songs": session.library.songs.folder.resolve()}
        self._options = zlib.crc32(repr([first, options]).encode("utf-8", "replace"))
        self.has_restored = False
        try:
            if (kept := self._read()) and kept != first:
                self._restore(kept)
                self.has_restored = True
                log.info("the set-up from before the restart is back; to start afresh, delete %s first", self._path)
        except (OSError, ValueError, TypeError, LookupError, AttributeError, RecursionError):
            log.warning("%s is damaged, so the earlier set-up is left out", self._path)

    def poll(self, now_s: float) -> None:
        if now_s < self._looked_s + _LOOK_EVERY_S:
            return
        self._looked_s = now_s
        set_up = self._set_up()
        if set_up != self._written or now_s > self._written_s + _WRITE_EVERY_S:
            self._written = set_up
            self._written_s = now_s
            self._writer.submit(self._write, set_up)

    def close(self) -> None:
        self._writer.submit(self._write, self._set_up())
        self._writer.shutdown()

    def _set_up(self) -> SetUp:
        loop = self._session.loop
        players = loop.band.players()
        set_up = {
            "players": [[name, part.model.name, _by_hand(part.controls)] for name, part in players.items()],
            "shared": _by_hand(loop.controls),
            "setlist": self._shelves.setlist,
            "song": [self._session.value("song"), loop.conductor.set_list.number],
            "tempo_factor": loop.controls.bpm / loop.controls.values_in(loop.controls.layer_of("bpm"))["bpm"],
            "tempo_is_aside": self._devices.has_set_tempo_aside,
        }
        grooves = {name: part.recalled for name, part in players.items() if part.recalled}
        return set_up | {"grooves": grooves} if grooves else set_up

    def _write(self, set_up: SetUp) -> None:
        """If the disk refuses, the music goes on, and a restart begins afresh."""
        with suppress(MetricFluxError), replacing(self._path) as scratch:
            kept = {"format": FORMAT, "options": self._options, "time": time.time(), "set_up": set_up}
            scratch.write_text(json.dumps(kept), "ascii")

    def _read(self) -> SetUp | None:
        if not self._path.exists():
            return None
        kept = json.loads(read_text(self._path, MEGABYTE))
        is_ours = kept["format"] == FORMAT and kept["options"] == self._options
        return kept["set_up"] if is_ours and time.time() - kept["time"] < LONGEST_RESTART_S else None

    def _restore(self, kept: SetUp) -> None:
        """Values that were set by hand go in under the song, and those that were set during it go on top."""
        loop = self._session.loop
        loop.load_song(None)
        self._restore_players(kept["players"])
        owners = [(None, kept["shared"]), *((name, values) for name, _, values in kept["players"])]
        for player, values in owners:
            self._set(player, values["always"])
        with _or_left_out():
            self._shelves.choose_now(kept["setlist"])
        name, number = kept["song"]
        if name != "none":
            with _or_left_out():
                loop.load_song(self._session.library.song(name, actions.needs_of(loop)))
                self._shelves.place_song(number)
                for player, values in owners:
                    self._set(player, values["in_song"])
        for player, groove in kept.get("grooves", {}).items() if name == "none" else ():
            with _or_left_out():
                if loop.band.part(player).recalled != groove:  # A primer's groove is there already.
                    actions.recall(self._call(player), groove)
        if kept["tempo_factor"] != 1:
            loop.controls.scale_tempo(kept["tempo_factor"])
        if kept["tempo_is_aside"]:
            self._devices.set_tempo_aside()

    def _restore_players(self, players: list[Any]) -> None:
        loop = self._session.loop
        for name in loop.band.players().keys() - {name for name, _, _ in players}:
            loop.band.remove(name)
        for name, model, _ in players:
            if name not in loop.band.players() or loop.band.part(name).model.name != model:
                with _or_left_out():
                    loop.add(name, models.load_named(model, "player"))

    def _set(self, player: str | None, values: dict[str, Any]) -> None:
        for name, value in values.items():
            with _or_left_out():
                actions.set_control(self._call(player), name, value)

    def _call(self, player: str | None) -> actions.Call:
        session = self._session
        return actions.Call(session.loop, session.library, session.now_s, player)


def _by_hand(controls: Settings) -> dict[str, Any]:
    return {"always": controls.values_in(Layer.HAND), "in_song": controls.values_in(Layer.HAND_IN_SONG)}


@contextmanager
def _or_left_out() -> Iterator[None]:
    try:
        yield
    except MetricFluxError as error:
        log.warning("part of the earlier set-up is left out: %s", error)
