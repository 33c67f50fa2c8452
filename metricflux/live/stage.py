"""Wires a rig to an agent and runs it in real time."""

import gc
import logging
import math
import queue
import select
import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from logging.handlers import QueueHandler, QueueListener
from pathlib import Path

import numpy as np

from ..files import models
from ..loop import Loop
from ..music.events import Note, Sound
from ..rig import Rig
from .clocks import Clocks
from .osc.server import Server, Socket
from .session import Session, log


def perform(loop: Loop, rig: Rig, sound: bool) -> None:
    """Until Ctrl-C or a signal to end."""
    with ExitStack() as stack:
        udp = Socket(rig.host, rig.port)
        stack.callback(udp.socket.close)
        session, clocks = Session(loop), Clocks(loop.now_s)
        server = Server(session, clocks, udp.send, udp.address[1])
        stack.enter_context(_logging(server))
        stack.callback(session.close)
        _warm_up(loop, hears_sound=bool(rig.audio_in))
        _plug_in(server, udp, rig, sound)
        ending = stack.enter_context(_until_signalled())
        starts = sound or rig.start
        log.info("listening for OSC on %s:%d", *udp.address)
        if not server.clients.all:
            log.info("sending to nobody yet: use --send HOST:PORT, or /mf/connect PORT")
        log.info("Ctrl-C stops" if starts else "waiting for /mf/start; Ctrl-C stops")
        gc.freeze()  # a full collection of all that numba has loaded would take longer than the lead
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


def _warm_up(loop: Loop, hears_sound: bool) -> None:
    """Run every kernel that a message could call for, so that none is compiled or loaded on a beat."""
    trial = Loop(models.load("drums"), loop.load_ear)
    trial.add("spiking", models.SPIKING)
    trial.step(0.05)
    trial.set("sync", "follow")
    trial.step(0.15, [Note(0.05, 60, 0.5), *[Sound(0.05, np.zeros(4800, np.float32), 48000)] * hears_sound])


def _plug_in(server: Server, udp: Socket, rig: Rig, sound: bool) -> None:
    """Each device's module is imported only if it is wanted, so a missing library matters only then."""
    session, now, loop = server.session, server.clocks.now, server.session.loop
    for target in rig.send:
        server.clients.connect(udp.resolve(target), rig.delivery, math.inf)
    if sound or rig.audio_in:
        from .sound_card import SoundCard

        sys.setswitchinterval(0.001)  # the audio thread needs the interpreter for every block
        session.plugs.append(SoundCard(session, now, rig.audio_in, rig.audio_out, sound))
    if rig.midi_in or rig.midi_out:
        from .midi.clock import ClockOut
        from .midi.notes import MidiIn, MidiOut
        from .midi.ports import Port

        for name in rig.midi_in:
            session.plugs.append(midi_in := MidiIn(session, now, rig))
            midi_in.port = Port(name, midi_in.receive)
        if rig.midi_out:
            session.plugs.append(MidiOut(session, port := Port(rig.midi_out), rig))
            session.plugs += [ClockOut(session, port)] * rig.clock_out
    if rig.link:
        from .link import LinkPeer, join

        if rig.link == "follow":
            loop.set("sync", "clock")
        session.plugs.append(LinkPeer(session, now, join(loop.controls.bpm), rig.link == "lead"))
    if rig.record:
        from .recorder import Recorder

        session.plugs.append(Recorder(Path(rig.record), now()))


@contextmanager
def _logging(server: Server) -> Iterator[None]:
    """The view on a terminal, plain lines elsewhere. A thread writes them, so a blocked pipe cannot stop the music."""
    handler: logging.Handler = logging.StreamHandler(sys.stdout)
    if sys.stdout.isatty():
        from .view import AboveTheView, Console, View

        view, console = View(server.session, server.clients), Console()
        server.session.plugs.append(view)
        server.session.at(0, lambda: view.show(console))
        handler = AboveTheView(console)
    lines = queue.SimpleQueue[logging.LogRecord]()
    listener, sender = QueueListener(lines, handler), QueueHandler(lines)
    log.addHandler(sender)
    log.setLevel(logging.INFO)
    listener.start()
    try:
        yield
    finally:
        log.removeHandler(sender)
        listener.stop()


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
