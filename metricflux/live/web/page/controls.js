// The controls, built from the server's table; the players; and the kept grooves.

import { byId, element, redraw, setPressed } from "./dom.js";
import { slider } from "./touch.js";

const HELD_MS = 400; // for this long after a slider is moved here, the server's older values do not move it back
const MOST_CHOICES = 17;
const MODEL = { name: "model", own: true, low: null, words: [], about: "Changes on the next downbeat." };

export class Controls {
  #send;
  #table = [];
  #settings = null;
  #player = "";
  #updaters = new Map();

  constructor(send) {
    this.#send = send;
    byId("keep").onsubmit = (event) => {
      event.preventDefault();
      send(["/mf/keep", byId("groove-name").value.trim()]);
    };
    byId("add").onclick = () => this.#add(byId("new-player").value);
    byId("remove").onclick = () => send(["/mf/remove", this.#player]);
  }

  setTable(table) {
    this.#table = table;
  }

  value(name) {
    return this.#settings?.players[0].values[name];
  }

  show(settings) {
    this.#settings = settings;
    const player = settings.players.find(({ name }) => name === this.#player) ?? settings.players[0];
    this.#player = player.name;
    this.#build(player);
    for (const update of this.#updaters.values()) update({ ...player.values, model: player.model }, settings.automatic);
  }

  #add(model) {
    const taken = this.#settings.players.map(({ name, model }) => name || model);
    const stem = model.replace(/[^A-Za-z0-9_-]|^[^A-Za-z]+/g, "").slice(0, 28) || "player";
    let name = stem;
    for (let number = 2; taken.includes(name); number++) name = `${stem}${number}`;
    this.#send(["/mf/add", name, model]);
  }

  #build(player) {
    const { players, models, grooves } = this.#settings;
    const tab = ({ name, model }) => {
      const button = element("button", { id: `player-${name}` }, name || model);
      setPressed(button, name === player.name);
      button.onclick = () => {
        this.#player = name;
        this.show(this.#settings);
      };
      return button;
    };
    const recall = (name, i) => element("button", { id: `groove-${i}`, onclick: () => this.#send(["/mf/recall", name]) }, name);
    redraw("players", [players.map(({ name, model }) => name || model), player.name], () => players.map(tab));
    redraw("grooves", grooves, () => grooves.map(recall));
    redraw("new-player", models, () => models.map((name) => new Option(name, name, false, name === "melody")));
    byId("remove").disabled = !player.name;
    const choices = { model: models, style: ["auto", ...player.styles], hold: [0, 1] };
    const row = (control) => (control.name === "mute" ? this.#muteRow(control) : this.#row(control, choices[control.name]));
    const rows = (own) => [MODEL, ...this.#table].filter((control) => control.own === own).map(row);
    redraw("own", [this.#table, player.name, choices], () => rows(true));
    redraw("shared", this.#table, () => rows(false));
  }

  #address({ name, own }) {
    return own && this.#player ? `/mf/${this.#player}/${name}` : `/mf/${name}`;
  }

  #muteRow(control) {
    const address = this.#address(control);
    let muted = [];
    const toggle = (voice) => {
      muted = muted.includes(voice) ? muted.filter((other) => other !== voice) : [...muted, voice];
      this.#send([address, muted.join(",") || "none"]);
    };
    const buttons = control.words.map((voice) => element("button", { id: `mute-${voice}`, onclick: () => toggle(voice) }, voice));
    this.#updaters.set(control.name, (values) => {
      muted = values.mute.split(",");
      for (const button of buttons) setPressed(button, muted.includes(button.textContent));
    });
    const voices = element("div", { className: "row", id: "control-mute", role: "group", ariaLabel: "mute" }, ...buttons);
    return element("div", { className: "control" }, element("span", {}, "mute"), voices);
  }

  #row(control, choices = choicesOf(control)) {
    const { name, low, high } = control;
    const address = this.#address(control);
    const isSlider = !choices && low !== null && !control.whole;
    const input = choices ? element("select", {}, ...choices.map((choice) => new Option(choice))) : element("input");
    const row = element("div", { className: "control", title: control.about });
    const hasAuto = control.follows || (isSlider && control.words.includes("auto"));
    const reading = element(hasAuto ? "button" : "output");
    let movedMs = -Infinity;
    if (isSlider) Object.assign(input, { type: "range", min: low, max: high, step: high > 1 ? Math.min(Math.abs(low), 1) : 0.01 });
    input.id = `control-${name}`;
    input[isSlider ? "oninput" : "onchange"] = () => {
      movedMs = isSlider ? performance.now() : -Infinity;
      this.#send([address, input.value]);
    };
    if (hasAuto) reading.onclick = () => this.#send([address, "auto"]);
    row.append(element("label", { htmlFor: input.id }, name.replace("_", " ")), isSlider ? slider(input) : input);
    if (isSlider || control.follows) row.append(reading);
    this.#updaters.set(name, (values, automatic) => {
      const isTyping = input.type === "text" && document.activeElement === input;
      if (choices && ![...input.options].some(({ value }) => value === String(values[name]))) input.add(new Option(values[name]));
      if (!isTyping && performance.now() - movedMs > HELD_MS) input.value = values[name];
      reading.textContent = hasAuto ? "auto" : Number(values[name]).toFixed(high > 10 ? 0 : 2);
      if (hasAuto) setPressed(reading, automatic.includes(name) || values[name] === "auto");
    });
    return row;
  }
}

function choicesOf({ low, high, whole, words }) {
  if (low === null) return words.length ? words : null;
  if (!whole || high - low >= MOST_CHOICES) return null;
  return [...Array.from({ length: high - low + 1 }, (_, i) => low + i), ...words];
}
