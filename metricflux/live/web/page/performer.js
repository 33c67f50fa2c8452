// The performer's playing: on-screen pads and Web MIDI. All is timed where it is played.

import { byId, element, notify, setPressed } from "./dom.js";
import { Switch } from "./switches.js";

const DRUM_CHANNEL = 10;
const SUSTAIN = 64;
const BANK_SELECTS = [0, 32]; // These come with a program change, and are no press of their own.
// Name, General MIDI note, and the key that plays it.
const PADS = [
  ["crash", 49, "q"], ["ride", 51, "w"], ["high tom", 50, "e"], ["low tom", 43, "r"],
  ["kick", 36, "a"], ["snare", 38, "s"], ["hat", 42, "d"], ["open hat", 46, "f"],
];

/** `sound` is given each note that should be heard here. Returns what each pad's key does. */
export function listenToPerformer(send, sound, pedals) {
  const play = (note, velocity, channel, pageMs) => {
    send(["/mf/note", note, velocity, channel], pageMs);
    if (velocity) sound({ note, velocity, voice: channel === DRUM_CHANNEL ? "drum" : "melody", duration_s: 0.4 });
  };
  const keys = {};
  for (const [name, note, key] of PADS) {
    const pad = element("button", {}, name, element("kbd", {}, key));
    const strike = (event) => {
      play(note, event.shiftKey ? 1 : 0.8, DRUM_CHANNEL, event.timeStamp);
      pad.classList.add("struck");
      setTimeout(() => pad.classList.remove("struck"), 80);
    };
    pad.onpointerdown = strike; // nothing here scrolls
    pad.onclick = (event) => event.detail === 0 && strike(event);
    keys[`Key${key.toUpperCase()}`] = strike;
    byId("pads").append(pad);
  }
  const switches = {};
  offerMidi(({ data: [status, number, value], timeStamp }) => {
    const kind = status & 0xf0;
    if (kind === 0x90 || kind === 0x80) play(number, kind === 0x90 ? value / 127 : 0, (status & 15) + 1, timeStamp);
    if (kind !== 0xc0 && (kind !== 0xb0 || BANK_SELECTS.includes(number))) return;
    const pedal = kind === 0xc0 ? `program ${number + 1}` : `CC ${number}`;
    pedals.offer(pedal);
    if (kind === 0xc0 || (switches[pedal] ??= new Switch()).isPressed(value, timeStamp)) pedals.press(pedal, timeStamp);
    if (kind === 0xb0 && number === SUSTAIN && !pedals.has(pedal)) send(["/mf/pedal", value / 127], timeStamp);
  });
  return keys;
}

function offerMidi(onMessage) {
  let access = null;
  let isOn = false;
  const attach = () => access.inputs.forEach((input) => (input.onmidimessage = isOn ? onMessage : null));
  byId("midi").onclick = async () => {
    try {
      access ??= await navigator.requestMIDIAccess();
    } catch {
      notify("This browser gives no MIDI here. Open the page as localhost in Chrome or Firefox, or use --midi-in.");
      return;
    }
    isOn = !isOn;
    access.onstatechange = attach;
    attach();
    setPressed(byId("midi"), isOn);
  };
}
