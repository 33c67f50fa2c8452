// The controls, built from the server's table; the players; and the kept grooves.

import { button, byId, element, onSubmit, redraw, select, setPressed, setText } from "./dom.js";
import { deleteWithUndo } from "./songs.js";
import { slider } from "./touch.js";

const HELD_MS = 400; // For this long after a control is moved here, the server's older values do not move it back.
const MOST_CHOICES = 17;
const IDEAS = 1000;
const FIRST = ["style", "idea", "energy", "bpm", "feel", "cymbal", "fills", "swing", "level"];
const MODEL = { name: "model", own: true, low: null, words: [], group: "What it plays", about: "Changes on the next downbeat." };

export class Controls {
  #send;
  #table = [];
  #settings = null;
  #player = "";
  #updaters = new Map();
  #openGroups = new Set();

  constructor(send) {
    this.#send = send;
    onSubmit("keep", (name) => send([this.#address({ name: "keep", own: true }), name]));
    byId("add").onclick = () => this.#add(byId("new-player").value);
    byId("remove").onclick = () => send(["/mf/remove", this.#player]);
  }

  setTable(table) {
    this.#table = table;
  }

  /** Asks the first player, or this one, for its next idea. */
  nextIdea(name = "") {
    const player = this.#settings?.players.find((each) => each.name === name);
    this.#send([name ? `/mf/${name}/idea` : "/mf/idea", ((player?.values.idea ?? 0) + 1) % IDEAS]);
  }

  /** With no `settings`, the last are shown again, which takes back a value that the server did not accept. */
  show(settings = this.#settings) {
    if (!settings) return;
    this.#settings = settings;
    const player = settings.players.find(({ name }) => name === this.#player) ?? settings.players[0];
    this.#player = player.name;
    this.#build(player);
    for (const update of this.#updaters.values()) update({ ...player.values, model: player.model }, settings.automatic, player);
    setText("style", styleOf(settings.players[0]));
  }

  showGrooves(grooves) {
    const row = (name, i) => {
      const recall = button(name, () => this.#send([this.#address({ name: "recall", own: true }), name]), { id: `groove-${i}` });
      return element("li", {}, recall, button("delete", () => deleteWithUndo("groove", name), { ariaLabel: `delete the groove ${name}` }));
    };
    redraw("grooves", grooves, () => grooves.map(row));
  }

  #add(model) {
    const taken = this.#settings.players.map(({ name, model }) => name || model);
    const stem = model.replace(/[^A-Za-z0-9_-]|^[^A-Za-z]+/g, "").slice(0, 28) || "player";
    let name = stem;
    for (let number = 2; taken.includes(name); number++) name = `${stem}${number}`;
    this.#send(["/mf/add", name, model]);
  }

  #build(player) {
    const { players, models, idle } = this.#settings;
    const tab = ({ name, model }) => {
      const choose = () => {
        this.#player = name;
        this.show();
      };
      const made = button(name || model, choose, { id: `player-${name}` });
      setPressed(made, name === player.name);
      return made;
    };
    redraw("players", [players.map(({ name, model }) => name || model), player.name], () => players.map(tab));
    redraw("new-player", models, () => models.map((name) => new Option(name, name, false, name === "melody")));
    byId("players").hidden = players.length < 2;
    byId("remove").disabled = !player.name;

    const choices = { model: models, style: ["auto", ...player.styles] };
    const used = [MODEL, ...this.#table].filter(({ name }) => !player.ignores.includes(name) && !idle.includes(name));
    const row = (control) => (control.name === "mute" ? this.#muteRow(control) : this.#row(control, choices[control.name]));
    const rest = used.filter(({ name }) => !FIRST.includes(name));
    const group = (title) => {
      const rows = element("div", { className: "controls" }, ...rest.filter((control) => control.group === title).map(row));
      const made = element("details", { open: this.#openGroups.has(title) }, element("summary", {}, title), rows);
      made.ontoggle = () => this.#openGroups[made.open ? "add" : "delete"](title);
      return made;
    };
    const source = [used, player.name, choices];
    redraw("first-controls", source, () => FIRST.flatMap((name) => used.filter((control) => control.name === name)).map(row));
    redraw("other-controls", source, () => [...new Set(rest.map((control) => control.group))].map(group));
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
    const buttons = control.words.map((voice) => button(voice, () => toggle(voice), { id: `mute-${voice}` }));
    this.#updaters.set(control.name, (values) => {
      muted = values.mute.split(",");
      for (const each of buttons) setPressed(each, muted.includes(each.textContent));
    });
    const voices = element("div", { className: "row", id: "control-mute", role: "group", ariaLabel: "mute" }, ...buttons);
    return element("div", { className: "control" }, element("span", {}, "mute"), voices);
  }

  /** A slider has its value beside it, where one can also be typed. */
  #row(control, choices = choicesOf(control)) {
    const { name, low, high } = control;
    const address = this.#address(control);
    const isSlider = !choices && low !== null && !control.whole;
    const input = choices ? select(choices) : element("input", { autocapitalize: "none" });
    const typed = isSlider && element("input", { id: `value-${name}`, className: "value", inputMode: low < 0 ? "text" : "decimal", ariaLabel: `${name} as a number` });
    const auto = (control.follows || (isSlider && control.words.includes("auto"))) && button("auto", () => set("auto"), { id: `auto-${name}` });
    const another = name === "idea" && button("another idea", () => this.nextIdea(this.#player), { id: "another-idea" });
    let movedMs = -Infinity;
    const set = (value) => {
      movedMs = performance.now();
      this.#send([address, value]);
      setTimeout(() => this.show(), HELD_MS + 50);
    };
    input.id = `control-${name}`;
    if (isSlider) {
      Object.assign(input, { type: "range", min: low, max: high, step: high > 1 ? Math.min(Math.abs(low), 1) : 0.01 });
      input.oninput = () => set((typed.value = input.value));
    }
    const entry = typed || input;
    entry.onchange = () => {
      set(entry.value);
      if (!choices) entry.blur(); // The pedals and pads work again.
    };
    if (typed) typed.onfocus = () => typed.select();

    this.#updaters.set(name, (values, automatic, player) => {
      const value = values[name];
      if (auto) setPressed(auto, automatic.includes(name) || value === "auto");
      if (name === "style") input.options[0].text = value === "auto" && player.playing ? `auto: ${player.playing}` : "auto";
      if (performance.now() - movedMs < HELD_MS || (!choices && document.activeElement === entry)) return;
      if (choices && ![...input.options].some((option) => option.value === String(value))) input.add(new Option(value));
      input.value = value;
      if (name === "style") showGroove(input, player.groove);
      if (typed) typed.value = value === "auto" ? "–" : Number(value.toFixed(high > 10 ? 1 : 2));
    });
    const parts = [isSlider ? slider(input) : input, typed, auto, another].filter(Boolean);
    return element("div", { className: "control", title: control.about }, element("label", { htmlFor: input.id }, name.replace("_", " ")), ...parts);
  }
}

/** A kept groove is shown in the style's place, so that choosing any style, even the earlier one, ends it. */
function showGroove(styles, groove) {
  styles.querySelector(".groove")?.remove();
  if (groove) styles.add(element("option", { className: "groove", disabled: true, selected: true }, `groove: ${groove}`));
}

function choicesOf({ low, high, whole, words }) {
  if (low === null) return words.length ? words : null;
  if (!whole || high - low >= MOST_CHOICES) return null;
  return [...Array.from({ length: high - low + 1 }, (_, i) => low + i), ...words];
}

/** Such as "auto: funk, idea 2", or "groove: verse". */
function styleOf({ values: { style, idea }, playing, groove, ignores, model }) {
  if (ignores.includes("idea")) return model;
  if (groove) return `groove: ${groove}`;
  const name = style === "auto" && playing ? `auto: ${playing}` : style === "auto" ? "auto style" : style;
  return idea ? `${name}, idea ${idea}` : name;
}
