// The controls, built from the server's table; the players; and the kept grooves.

import { byId, element, setPressed } from "./dom.js";

const HELD_MS = 400; // for this long after a slider is moved here, the server's older values do not move it back
const MOST_CHOICES = 17;
const MODEL = { name: "model", own: true, low: null, words: [], about: "Changes on the next downbeat." };

export class Controls {
  #send;
  #table = [];
  #settings = null;
  #player = "";
  #layout = "";
  #updaters = [];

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
    this.#layout = "";
  }

  value(name) {
    return this.#settings?.players[0].values[name];
  }

  show(settings) {
    this.#settings = settings;
    const player = settings.players.find(({ name }) => name === this.#player) ?? settings.players[0];
    this.#player = player.name;
    const names = settings.players.map(({ name, model }) => name || model);
    const layout = JSON.stringify([names, player.name, player.styles, settings.models, settings.grooves]);
    if (layout !== this.#layout) this.#build(player);
    this.#layout = layout;
    for (const update of this.#updaters) update({ ...player.values, model: player.model }, settings.automatic);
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
      const button = element("button", {}, name || model);
      setPressed(button, name === player.name);
      button.onclick = () => {
        this.#player = name;
        this.show(this.#settings);
      };
      return button;
    };
    const recall = (name) => element("button", { onclick: () => this.#send(["/mf/recall", name]) }, name);
    byId("players").replaceChildren(...players.map(tab));
    byId("grooves").replaceChildren(...grooves.map(recall));
    byId("new-player").replaceChildren(...models.map((name) => new Option(name, name, false, name === "melody")));
    byId("remove").disabled = !player.name;
    this.#updaters = [];
    const choices = { model: models, style: ["auto", ...player.styles], hold: [0, 1] };
    const rows = (own) => [MODEL, ...this.#table].filter((c) => c.own === own).map((c) => this.#row(c, choices[c.name]));
    byId("own").replaceChildren(...rows(true));
    byId("shared").replaceChildren(...rows(false));
  }

  #row(control, choices = choicesOf(control)) {
    const { name, low, high } = control;
    const address = control.own && this.#player ? `/mf/${this.#player}/${name}` : `/mf/${name}`;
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
    row.append(element("label", { htmlFor: input.id }, name.replace("_", " ")), input);
    if (isSlider || control.follows) row.append(reading);
    this.#updaters.push((values, automatic) => {
      const isTyping = input.type === "text" && document.activeElement === input;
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
