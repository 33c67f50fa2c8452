"""Wires a rig to an agent and runs it in real time."""

import ctypes
import gc
import math
import select
import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from ..files.kits import chosen_kit
from ..library import Library
from ..loop import Loop
from ..rig import Rig, channels_of
from .clocks import Clocks
from .logs import logged
from .osc.dirt import DirtKit
from .osc.server import Server, Socket
from .session import Session, log
from .warm_up import WarmUp
from .worker import Worker


def perform(loop: Loop, rig: Rig, sound: bool, library: Library) -> None:
    """Until Ctrl-C or a signal to end."""
    with ExitStack() as stack:
        udp = Socket(rig.host, rig.port)
        stack.callback(udp.socket.close)
        session = Session(loop, library, Worker())
        clocks = Clocks(loop.now_s)
        server = Server(session, clocks, udp.send, udp.address[1], DirtKit(rig.sample, rig.orbit))
        stack.enter_context(logged(server))
        stack.callback(session.close)
        stack.enter_context(_fine_timer())
        session.plugs.append(WarmUp(session, hears_sound=bool(rig.audio_in)))
        _plug_in(server, udp, rig, sound)
        ending = stack.enter_context(_until_signalled())
        starts = sound or rig.start
        log.info("listening for OSC on %s:%d", *udp.address)
        if not server.clients.everyone():
            log.info("sending to nobody yet: use --send HOST:PORT, or /mf/connect PORT")
        log.info("Ctrl-C stops" if starts else "waiting for /mf/start; Ctrl-C stops")
        gc.freeze()  # A full collection of all that numba has loaded would take longer than the lead.
        loop.stop()
        loop.skip_to(clocks.now())
        if starts:
            loop.start(clocks.now() + 0.2)
        while not ending.is_set():
            if select.select([udp.socket], [], [], max(session.next_s - clocks.now(), 0))[0]:
                session.now_s = clocks.now()
                udp.drain(server)
            session.advance(clocks.now())
        log.info("stopped%s", f"; {session.dropped} events came too late to send" * bool(session.dropped))


def _plug_in(server: Server, udp: Socket, rig: Rig, sound: bool) -> None:
    """Each device's module is imported only if it is wanted, so a missing library matters only then."""
    session = server.session
    now = server.clocks.now
    loop = server.session.loop
    kit = chosen_kit(rig.kit)
    for target in rig.send:
        server.clients.connect(udp.resolve(target), rig.delivery, math.inf)
    if rig.midi_out:  # Outputs are opened first, since opening a JACK port while another has a live callback can stall.
        from .midi.clock import ClockOut
        from .midi.notes import MidiOut
        from .midi.ports import Port

        session.plugs.append(MidiOut(session, port := Port(rig.midi_out), rig))
        if rig.clock_out:
            session.plugs.append(ClockOut(session, port))
    for name in rig.midi_in:
        from .midi.notes import MidiIn
        from .midi.ports import Port

        session.plugs.append(midi_in := MidiIn(session, now, rig))
        midi_in.port = Port(name, midi_in.receive)
    if sound or rig.audio_in:
        from ..sound.devices import open_card
        from .sound_card import SoundCard

        card = open_card(now, rig.audio_in, rig.audio_out if sound else None, channels_of(rig.audio_channel))
        session.plugs.append(SoundCard(session, card, sound, kit))
    if rig.web:
        from .web.plug import StagePage

        session.plugs.append(StagePage(server, rig, kit, now))
    if rig.link:
        from .link import LinkPeer, join

        if rig.link == "follow":
            loop.band.set("sync", "clock")
        session.plugs.append(
            LinkPeer(session, now, join(loop.controls.bpm * loop.controls.beats_a_bar.unit), rig.link == "lead")
        )
    if rig.record:
        from .recorder import Recorder

        session.plugs.append(Recorder(Path(rig.record), now(), rig.routing()))


@contextmanager
def _fine_timer() -> Iterator[None]:
    """Threads take turns every millisecond, and Windows ends waits within one, where it would round them to 16."""
    interval_s = sys.getswitchinterval()
    sys.setswitchinterval(0.001)
    with ExitStack() as stack:
        stack.callback(sys.setswitchinterval, interval_s)
        if sys.platform == "win32":
            ctypes.windll.winmm.timeBeginPeriod(1)
            stack.callback(ctypes.windll.winmm.timeEndPeriod, 1)
        yield


@contextmanager
def _until_signalled() -> Iterator[threading.Event]:
    ending = threading.Event()
    names = ("SIGINT", "SIGTERM", "SIGHUP") if threading.current_thread() is threading.main_thread() else ()
    signals = [getattr(signal, name) for name in names if hasattr(signal, name)]
    before = {number: signal.signal(number, lambda *_: ending.set()) for number in signals}
    try:
        yield ending
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)
