// A chart as a form, or as text. Only what has been changed is sent, with the text that it was changed from.

import { ask, button, byId, element, notify, post, select, setText } from "./dom.js";

const TOP = ["title", "bpm", "meter", "style", "count_in", "ending"];
const MAIN = ["name", "bars", "energy", "repeat"];
const MORE = ["groove", "style", "bpm", "meter", "feel", "cymbal", "fill", "stop", "idea"];
const NUMBERS = ["bpm", "count_in", "bars", "energy", "stop", "idea"];
const HINTS = { energy: "auto", repeat: "1", bpm: "any", meter: "4/4", groove: "bd*4, ~ sn" };
const NEW_SECTION = { name: "verse", bars: 8, energy: 0.5 };
const TYPE_ONE = "type a pattern…";

export class Editor {
  /** The values that can be chosen for each key. */
  choices = {};
  #chart;
  #top;
  #sections;
  #edits = 0; // This counts the edits since the last save.
  #isSaving = false;

  constructor() {
    byId("editor").onsubmit = (event) => {
      event.preventDefault();
      this.#save(this.#chart.name ? "" : this.#title);
    };
    byId("save-copy").onclick = (event) => event.detail < 2 && this.#save(this.#chart.name || this.#title);
    byId("add-section").onclick = () => this.#splice(this.#sections.length, 0, newSection());
    byId("close-editor").onclick = () => this.#mayLeave() && this.#showEditor(false);
    byId("chart-text").oninput = () => this.#edits++;
    addEventListener("beforeunload", (event) => this.#edits && event.preventDefault());
  }

  async open(name) {
    try {
      const chart = await (await ask(`chart?${new URLSearchParams({ name })}`)).json();
      if (this.#mayLeave()) this.#take(chart);
    } catch (error) {
      notify(error.message);
    }
  }

  begin() {
    this.#take({ name: "", base: "", top: {}, sections: [] });
    this.#splice(0, 0, newSection());
  }

  get #title() {
    return String(this.#top.values.title ?? "").trim() || "song";
  }

  #mayLeave() {
    if (this.#edits && confirm("Throw away your changes to this chart?")) this.#edits = 0;
    return !this.#edits;
  }

  #showEditor(isShown) {
    byId("editor").hidden = !isShown;
    byId("song-list").hidden = isShown;
    byId("songs-tab").scrollTop = 0;
  }

  #take(chart) {
    this.#chart = chart;
    this.#top = { values: chart.top ?? {}, changes: {} };
    this.#sections = (chart.sections ?? []).map((values, was) => ({ was, values, changes: {} }));
    this.#edits = 0;
    setText("editing", chart.top?.title || chart.name || "New chart");
    byId("chart-form").hidden = Boolean(chart.fault);
    Object.assign(byId("chart-text"), { hidden: !chart.fault, value: chart.base });
    byId("chart-top").replaceChildren(...this.#fields(this.#top, TOP));
    this.#drawBlocks();
    this.#showEditor(true);
    this.#showFault(chart.fault, chart);
  }

  /** What is typed while a save is on its way stays in the form, as changes to the chart that was saved. */
  async #save(as) {
    if (this.#isSaving) return;
    const opened = this.#chart;
    const [edits, parts] = [this.#edits, [this.#top, ...this.#sections]];
    const sent = parts.map(({ changes }) => ({ ...changes }));
    const sections = this.#sections.map(({ was, changes }) => [was, changes]);
    const edit = opened.fault ? { text: byId("chart-text").value || "\n" } : { top: this.#top.changes, sections };
    this.#setSaving(true);
    try {
      const saved = await post("chart", { name: opened.name, base: opened.base, as, ...edit });
      notify(`Saved ${saved.top.title}.`, true);
      if (this.#chart !== opened) return;
      if (opened.fault && this.#edits === edits) this.#take(saved);
      else this.#rebase({ ...saved, fault: opened.fault }, parts, sent, edits);
    } catch (error) {
      if (this.#chart === opened) this.#showFault(error.message, error);
      else notify(`${opened.name} was not saved: ${error.message}`);
    } finally {
      this.#setSaving(false);
    }
  }

  #rebase(saved, parts, sent, edits) {
    this.#chart = saved;
    this.#edits -= edits;
    this.#sections.forEach((section, place) => (section.was = place));
    parts.forEach(({ changes }, i) => Object.keys(sent[i]).forEach((key) => changes[key] === sent[i][key] && delete changes[key]));
    setText("editing", saved.top.title);
    this.#showFault();
  }

  #setSaving(isSaving) {
    this.#isSaving = isSaving;
    byId("save").textContent = isSaving ? "saving…" : "save";
  }

  #showFault(text = "", { field: [section, key] = [], line } = {}) {
    Object.assign(byId("chart-fault"), { textContent: text, hidden: !text });
    for (const marked of byId("editor").querySelectorAll("[aria-invalid]")) marked.ariaInvalid = null;
    const field = key && (section === null ? byId("chart-top") : byId("blocks").children[section])?.querySelector(`[name="${CSS.escape(key)}"]`);
    if (field) {
      field.ariaInvalid = "true";
      field.closest("details")?.setAttribute("open", "");
      field.focus();
      field.scrollIntoView({ block: "center" });
    } else if (line && this.#chart.fault) {
      selectLine(byId("chart-text"), line);
    }
  }

  /** Sections stay where they are during a save, since the server's answer numbers them as they were sent. */
  #splice(...change) {
    if (this.#isSaving) return;
    this.#sections.splice(...change);
    this.#edits++;
    this.#drawBlocks();
  }

  #fields(part, keys) {
    return keys.map((key) => element("label", { className: `for-${key}` }, key.replace("_", " "), this.#field(part, key, this.choices[key])));
  }

  #field(part, key, choices) {
    const value = part.values[key] ?? "";
    const hint = part !== this.#top && ["bpm", "meter"].includes(key) ? "song's" : (HINTS[key] ?? "");
    const field = choices
      ? select([["", part === this.#top ? "auto" : "–"], ...choices, ...(key === "groove" ? [TYPE_ONE] : [])], value)
      : element("input", { value, placeholder: hint, inputMode: NUMBERS.includes(key) ? "decimal" : "text", autocapitalize: "none" });
    field.name = key;
    field.oninput = () => {
      const text = field.value.trim();
      if (text === TYPE_ONE) {
        const input = this.#field(part, key);
        field.replaceWith(input);
        return input.focus();
      }
      const isNumber = /^\d+(\.\d+)?$/.test(text) && !["name", "title", "groove"].includes(key);
      part.values[key] = part.changes[key] = isNumber ? Number(text) : text;
      field.ariaInvalid = null;
      this.#edits++;
    };
    return field;
  }

  #drawBlocks() {
    const all = this.#sections;
    const block = (section, at) => {
      const tool = (text, label, to, disabled, act) => {
        const press = () => {
          act();
          byId(`${label}-${to}`)?.focus();
        };
        return button(text, press, { id: `${label}-${at}`, ariaLabel: label, disabled });
      };
      const tools = [
        tool("↑", "up", at - 1, at === 0, () => this.#splice(at - 1, 2, section, all[at - 1])),
        tool("↓", "down", at + 1, at === all.length - 1, () => this.#splice(at, 2, all[at + 1], section)),
        tool("copy", "copy", at, false, () => this.#splice(at + 1, 0, structuredClone(section))),
        tool("delete", "delete", at, all.length === 1, () => this.#splice(at, 1)),
      ];
      const given = MORE.filter((key) => (section.values[key] ?? "") !== "");
      const rest = MORE.filter((key) => !given.includes(key));
      const fields = (keys) => element("div", { className: "fields" }, ...this.#fields(section, keys));
      const more = element("details", {}, element("summary", {}, rest.join(", ")), fields(rest));
      const made = element("li", {}, fields([...MAIN, ...given]), rest.length ? more : "", element("div", { className: "row" }, ...tools));
      made.style.setProperty("--energy", Number(section.values.energy) || 0);
      return made;
    };
    byId("blocks").replaceChildren(...all.map(block));
  }
}

function newSection() {
  return { was: null, values: { ...NEW_SECTION }, changes: { ...NEW_SECTION } };
}

function selectLine(textarea, number) {
  const lines = textarea.value.split("\n");
  const start = lines.slice(0, number - 1).reduce((sum, line) => sum + line.length + 1, 0);
  textarea.setSelectionRange(start, start + (lines[number - 1]?.length ?? 0));
  textarea.focus();
  textarea.scrollTop = (textarea.scrollHeight * (number - 3)) / lines.length;
}
