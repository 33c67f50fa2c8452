// A chart as blocks. Only what has been changed is sent, with the text that it was changed from.

import { ask, byId, element, notify } from "./dom.js";

const NEW_SECTION = { name: "verse", bars: 8, energy: 0.5, repeat: "", groove: "" };
const NUMBERS = ["bpm", "count_in", "bars", "energy"];
const HINTS = { energy: "auto", repeat: "1", groove: "its own", meter: "4/4", style: "auto" };

export class Editor {
  #chart;
  #top;
  #sections;
  #isChanged = false;
  #onSaved;

  constructor(onSaved) {
    this.#onSaved = onSaved;
    byId("editor").onsubmit = (event) => {
      event.preventDefault();
      this.#save(this.#chart.name ? "" : this.#title);
    };
    byId("save-copy").onclick = () => this.#save(this.#chart.name || this.#title);
    byId("add-section").onclick = () => this.#splice(this.#sections.length, 0, this.#newSection());
    byId("close-editor").onclick = () => this.#mayLeave() && this.#showEditor(false);
    addEventListener("beforeunload", (event) => this.#isChanged && event.preventDefault());
  }

  async open(name) {
    try {
      if (this.#mayLeave()) this.#take(await (await ask(`chart?${new URLSearchParams({ name })}`)).json());
    } catch (error) {
      notify(error.message);
    }
  }

  begin() {
    this.#take({ name: "", base: "", top: { title: "", bpm: "", meter: "", style: "", count_in: "" }, sections: [] });
    this.#splice(0, 0, this.#newSection());
  }

  get #title() {
    return String(this.#top.values.title).replace(/[^\p{L}\p{N} '&,()!-]+/gu, " ").trim().slice(0, 60) || "song";
  }

  #newSection() {
    return { was: null, values: { ...NEW_SECTION }, changes: { ...NEW_SECTION } };
  }

  #mayLeave() {
    this.#isChanged &&= !confirm("Throw away your changes to this chart?");
    return !this.#isChanged;
  }

  #showEditor(isShown) {
    byId("editor").hidden = !isShown;
    byId("song-list").hidden = isShown;
  }

  #take(chart) {
    this.#chart = chart;
    this.#top = { values: chart.top, changes: {} };
    this.#sections = chart.sections.map((values, was) => ({ was, values, changes: {} }));
    this.#isChanged = false;
    byId("editing").textContent = chart.name || "New chart";
    byId("chart-fault").hidden = true;
    byId("chart-top").replaceChildren(...this.#fields(this.#top));
    this.#drawBlocks();
    this.#showEditor(true);
  }

  async #save(as) {
    const { name, base } = this.#chart;
    const sections = this.#sections.map(({ was, changes }) => [was, changes]);
    const body = JSON.stringify({ name, base, as, top: this.#top.changes, sections });
    try {
      this.#take(await (await ask("chart", { method: "POST", body })).json());
      notify(`Saved ${this.#chart.name}.`, true);
      this.#onSaved(this.#chart.name);
    } catch (error) {
      Object.assign(byId("chart-fault"), { textContent: error.message, hidden: false });
    }
  }

  #splice(...change) {
    this.#sections.splice(...change);
    this.#isChanged = true;
    this.#drawBlocks();
  }

  #fields({ values, changes }) {
    return Object.keys(values).map((key) => {
      const input = element("input", { name: key, value: values[key], placeholder: HINTS[key] ?? "" });
      Object.assign(input, { inputMode: NUMBERS.includes(key) ? "decimal" : "text", autocapitalize: "none" });
      input.oninput = () => {
        const text = input.value.trim();
        values[key] = changes[key] = /^\d+(\.\d+)?$/.test(text) && !["name", "title"].includes(key) ? Number(text) : text;
        this.#isChanged = true;
      };
      return element("label", {}, key.replace("_", " "), input);
    });
  }

  #drawBlocks() {
    const all = this.#sections;
    const block = (section, at) => {
      const button = (text, label, to, disabled, act) => {
        const made = element("button", { type: "button", id: `${label}-${at}`, ariaLabel: label, disabled }, text);
        made.onclick = () => {
          act();
          byId(`${label}-${to}`)?.focus();
        };
        return made;
      };
      const buttons = [
        button("↑", "up", at - 1, at === 0, () => this.#splice(at - 1, 2, section, all[at - 1])),
        button("↓", "down", at + 1, at === all.length - 1, () => this.#splice(at, 2, all[at + 1], section)),
        button("copy", "copy", at, false, () => this.#splice(at + 1, 0, structuredClone(section))),
        button("delete", "delete", at, all.length === 1, () => this.#splice(at, 1)),
      ];
      const made = element("li", {}, element("div", { className: "fields" }, ...this.#fields(section)));
      made.append(element("div", { className: "row" }, ...buttons));
      made.style.setProperty("--energy", Number(section.values.energy) || 0);
      return made;
    };
    byId("blocks").replaceChildren(...all.map(block));
  }
}
