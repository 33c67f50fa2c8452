// Wires the page together.

import { keepAwake } from "./awake.js";
import { Connection } from "./connection.js";
import { Controls } from "./controls.js";
import { Display } from "./display.js";
import { byId, notify, setPressed } from "./dom.js";
import { offerFiles } from "./files.js";
import { listenToKeys } from "./keys.js";
import { Kit } from "./kit.js";
import { offerMicrophone } from "./microphone.js";
import { listenToPerformer } from "./performer.js";
import { keepOrRestore } from "./restoring.js";
import { Songs } from "./songs.js";
import { onPress } from "./touch.js";

const SPARE_S = 0.04; // of lead, beyond the network's delay and the speaker's
const MOST_LEAD_S = 0.4;
const TELL_OF_A_MOMENT = ["tap", "one"];
const WIDE = matchMedia("(width >= 1000px) and (height >= 600px) and (orientation: landscape)"); // as in style.css

let kit = null;
const send = (message, pageMs) => connection.send(message, pageMs);
const display = new Display(() => connection.serverTime());
const controls = new Controls(send);
const songs = new Songs(send);
const press = (action, pageMs) => send([`/mf/${action}`], TELL_OF_A_MOMENT.includes(action) ? pageMs : undefined);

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
  settings(settings) {
    controls.show(settings);
    songs.show(settings);
    keepOrRestore(settings, send);
  },
  error({ text }) {
    notify(text);
    if (text.includes("microphone")) switchOffMicrophone();
  },
  controls(news) {
    controls.setTable(news.controls);
    kit?.forget();
    handlers.kit();
  },
  kit: () => kit?.load().catch(() => notify("The kit could not be loaded again; the one that it had plays on.")),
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

function showTab(name) {
  document.body.dataset.tab = name === "stage" && WIDE.matches ? "drums" : name; // there the stage is always shown
  for (const tab of document.querySelectorAll("nav button")) setPressed(tab, tab.dataset.tab === document.body.dataset.tab);
}

for (const tab of document.querySelectorAll("nav button")) onPress(tab, () => showTab(tab.dataset.tab));
for (const button of document.querySelectorAll("[data-action]")) onPress(button, (ms) => press(button.dataset.action, ms));
(WIDE.onchange = () => showTab("stage"))();

const follow = () => {
  send(["/mf/sync", "follow"]);
  if (document.body.dataset.state === "stopped") send(["/mf/start"]);
};
const switchOffMicrophone = offerMicrophone(follow, (...block) => connection.sendSound(...block));
listenToKeys(press, listenToPerformer(send, (note) => kit?.play(note)));
offerFiles(() => showTab("more"));
keepAwake().catch(() => {}); // a screen that stays on is welcome, but not needed
