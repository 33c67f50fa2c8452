// Wires the page together.

import { Connection } from "./connection.js";
import { Controls } from "./controls.js";
import { Display } from "./display.js";
import { byId, notify, onPress, setPressed } from "./dom.js";
import { Kit } from "./kit.js";
import { listenToPerformer } from "./performer.js";

const SPARE_S = 0.04; // of lead, beyond the network's delay and the speaker's
const MOST_LEAD_S = 0.4;
const TELL_OF_A_MOMENT = ["tap", "one"];

let kit = null;
const send = (message, pageMs) => connection.send(message, pageMs);
const display = new Display(() => connection.serverTime());
const controls = new Controls(send);

const handlers = {
  hit(hit) {
    display.add(hit);
    kit?.play(hit, hit.time_s - connection.serverTime());
  },
  beat(beat) {
    display.add(beat);
    if (kit && beat.number === 1) askForLead();
  },
  cancel: () => kit?.cancel(),
  meters: (meters) => display.showMeters(meters),
  offline: () => display.showMeters({ state: "offline" }),
  settings: (settings) => controls.show(settings),
  error: ({ text }) => notify(text),
  controls(news) {
    controls.setTable(news.controls);
    kit?.load().catch(() => notify("The kit could not be loaded again; the one that it had plays on."));
  },
};
const connection = new Connection((news) => handlers[news.kind]?.(news));

function askForLead() {
  const needed = Math.min(Math.ceil(100 * (connection.delay + kit.latency + SPARE_S)) / 100, MOST_LEAD_S);
  if (needed > controls.value("lead")) send(["/mf/lead", needed]);
}

byId("sound").onclick = async () => {
  kit?.close();
  kit = kit ? null : new Kit();
  setPressed(byId("sound"), kit !== null);
  try {
    await kit?.load();
    if (kit) askForLead();
  } catch {
    if (kit) notify("The kit could not be loaded; check the connection, and switch the sound off and on.");
  }
};

for (const button of document.querySelectorAll("[data-action]")) {
  const { action } = button.dataset;
  onPress(button, (event) => {
    send([`/mf/${action}`], TELL_OF_A_MOMENT.includes(action) ? event.timeStamp : undefined);
    navigator.wakeLock?.request().catch(() => {}); // a screen that stays on is welcome, but not needed
  });
}

listenToPerformer(send, (note) => kit?.play(note));
