// Wires the page together.

import { keepAwake } from "./awake.js";
import { Connection } from "./connection.js";
import { Controls } from "./controls.js";
import { Display } from "./display.js";
import { byId, notify, setPressed, stored } from "./dom.js";
import { listenToKeys, Pedals } from "./keys.js";
import { Kit } from "./kit.js";
import { Microphone } from "./microphone.js";
import { listenToPerformer } from "./performer.js";
import { Recordings } from "./recordings.js";
import { Songs } from "./songs.js";
import { onPress } from "./touch.js";

const SPARE_S = 0.04; // This much lead is asked for beyond the network's delay and the speaker's.
const TELL_OF_A_MOMENT = ["tap", "one"];
const WIDE = matchMedia("(width >= 1000px) and (height >= 600px) and (orientation: landscape)"); // As in style.css.

let kit = null;
let leadAskedFor = 0;
const lastRun = stored("sessionStorage", "run");
const display = new Display(() => connection.serverTime());
const controls = new Controls(send);
const songs = new Songs(send);
const recordings = new Recordings();
const pedals = new Pedals(press);
const microphone = new Microphone((isOn) => connection.tell({ microphone: isOn }), (...block) => connection.sendSound(...block));

/** Returns whether the message was sent. */
function send(message, pageMs) {
  const isSent = connection.send(message, pageMs);
  if (!isSent) notify("The server is not connected, so that was not done.");
  return isSent;
}

function press(action, pageMs) {
  if (action === "idea") controls.nextIdea();
  else send([`/mf/${action}`], TELL_OF_A_MOMENT.includes(action) ? pageMs : undefined);
}

const handlers = {
  hit(hit) {
    display.add(hit);
    kit?.play(hit, hit.time_s - connection.serverTime());
  },
  beat(beat) {
    display.add(beat);
    if (beat.number === 1) askForLead();
  },
  cancel: () => kit?.cancel(),
  meters: (meters) => display.showMeters(meters),
  offline() {
    display.showMeters({ state: "offline" });
    if (songs.giveUpLearning()) notify("The connection was lost before the song was learnt. Look for it among the songs.");
  },
  settings(settings) {
    controls.show(settings);
    songs.showSettings(settings);
    display.showSync(settings.players[0].values.sync);
    songs.editor.choices.style = settings.players[0].styles;
  },
  shelves(shelves) {
    songs.showShelves(shelves);
    controls.showGrooves(shelves.grooves);
    songs.editor.choices.groove = shelves.grooves;
  },
  reply({ arguments: [done, name] }) {
    if (done === "kept") notify(`Kept ${name}.`, true);
    if (done === "learnt") songs.learnt(name);
  },
  error({ text, type }) {
    notify(text);
    songs.giveUpLearning();
    if (type === "MicrophoneRefused") microphone.switchOff();
  },
  /** This is the first news after every connection. The page says only what its own devices need. */
  controls({ controls: table, endings, fills, run, hasRestored }) {
    const wordsOf = (name) => table.find((control) => control.name === name).words;
    controls.setTable(table);
    Object.assign(songs.editor.choices, { ending: endings, fill: fills, feel: wordsOf("feel"), cymbal: wordsOf("cymbal") });
    const isNewRun = run !== lastRun.get();
    if (isNewRun && hasRestored) notify("The server restarted, and has its set-up back.", true);
    else if (isNewRun && lastRun.get()) notify("The server restarted, with the set-up that its options give.", true);
    lastRun.set(run);
    if (isNewRun) microphone.switchOff(); // It would start the drums.
    else microphone.announce();
    recordings.reconnect();
    leadAskedFor = 0;
    askForLead();
    kit?.forget();
    handlers.kit();
  },
  kit: () => kit?.load().catch(() => notify("The kit could not be loaded again; the one that it had plays on.")),
};
const connection = new Connection((news) => handlers[news.kind]?.(news));

function askForLead() {
  const needed = kit ? Math.max(Math.ceil(100 * (connection.delay + kit.latency + SPARE_S)) / 100, leadAskedFor) : 0;
  if (needed !== leadAskedFor && connection.tell({ lead: needed })) leadAskedFor = needed;
}

byId("sound").onclick = async () => {
  kit?.close();
  kit = kit ? null : new Kit();
  setPressed(byId("sound"), kit !== null);
  try {
    await kit?.load();
    askForLead();
  } catch {
    if (kit) notify("The kit could not be loaded; check the connection, and switch the sound off and on.");
  }
};

function showTab(name) {
  document.body.dataset.tab = name === "stage" && WIDE.matches ? "drums" : name; // There the stage is always shown.
  for (const tab of document.querySelectorAll("nav button")) setPressed(tab, tab.dataset.tab === document.body.dataset.tab);
}

for (const tab of document.querySelectorAll("nav button")) onPress(tab, () => showTab(tab.dataset.tab));
for (const button of document.querySelectorAll("[data-action]")) onPress(button, (ms) => press(button.dataset.action, ms));
for (const button of document.querySelectorAll("[data-sync]")) {
  onPress(button, () => {
    if (button.dataset.sync === "internal") send(["/mf/sync", "internal"]) && microphone.switchOff();
    else send(["/mf/sync", "follow"]);
  });
}
WIDE.onchange = () => showTab(document.body.dataset.tab);
showTab("stage");

const stageKeys = { ...listenToPerformer(send, (note) => kit?.play(note), pedals), Space: (event) => press("tap", event.timeStamp) };
listenToKeys(pedals, () => recordings.keys ?? stageKeys);
keepAwake().catch(() => {}); // A screen that stays on is welcome, but not needed.
