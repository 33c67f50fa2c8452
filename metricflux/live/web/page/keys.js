// The keyboard and the pedals. The space bar taps, letters play the pads, and pedals do what they have been given to do.

import { element, redraw, select, stored } from "./dom.js";

const KEYS = { ArrowLeft: "←", ArrowRight: "→", ArrowUp: "↑", ArrowDown: "↓", PageUp: "page up", PageDown: "page down" };
const ACTIONS = ["next", "again", "fill", "idea", "start", "stop", "count", "end", "tap", "one", "half", "double", "skip"];
const TEXT = "textarea, input:not([type=range], [type=file], [type=checkbox])";
const MOST_UNUSED = 4; // So many MIDI switches that have been pressed, but have nothing to do, are listed.

/** A pedal is a key, or a MIDI switch such as "CC 80". The browser keeps what each does, for all its tabs. */
export class Pedals {
  #kept = stored("localStorage", "pedals");
  #unkept = {}; // This stands in if the browser keeps nothing.
  #seen = [];
  #press;

  /** `press` is given an action and its time. */
  constructor(press) {
    this.#press = press;
    addEventListener("storage", () => this.#draw());
    this.#draw();
  }

  has(pedal) {
    return ACTIONS.includes(this.#actions[pedal]);
  }

  press(pedal, pageMs) {
    if (this.has(pedal)) this.#press(this.#actions[pedal], pageMs);
  }

  /** Lists a MIDI switch, so that it can be given something to do. */
  offer(pedal) {
    if (this.#seen.includes(pedal)) return;
    this.#seen = [...this.#seen.slice(1 - MOST_UNUSED), pedal];
    this.#draw();
  }

  get #actions() {
    return this.#kept.get() ?? this.#unkept;
  }

  #draw() {
    const actions = this.#actions;
    const pedals = [...new Set([...Object.keys(KEYS), ...Object.keys(actions).filter((pedal) => actions[pedal]), ...this.#seen])];
    const row = (pedal) => {
      const choice = select([["", "nothing"], ...ACTIONS], actions[pedal] ?? "");
      choice.id = `pedal-${pedal.replace(" ", "-")}`;
      choice.onchange = () => {
        this.#kept.set((this.#unkept = { ...this.#actions, [pedal]: choice.value }));
        this.#draw();
      };
      return element("div", { className: "control" }, element("label", { htmlFor: choice.id }, KEYS[pedal] ?? pedal), choice);
    };
    redraw("pedals", [pedals, actions], () => pedals.map(row));
  }
}

/** `keysNow` gives a function for each key's code, which may depend on the view. */
export function listenToKeys(pedals, keysNow) {
  let isPointing = false; // A button that was reached with Tab takes the space bar, and one that was clicked does not.
  addEventListener("pointerdown", () => (isPointing = true), true);

  const actionOf = ({ key, code, target, timeStamp }) => {
    if (target.matches(TEXT) && !key.startsWith("Page")) return null;
    if (pedals.has(key)) return () => pedals.press(key, timeStamp);
    if (code === "Space" && !isPointing && target.matches("button, a, select, summary, input")) return null;
    return keysNow()[code];
  };
  addEventListener("keydown", (event) => {
    if (event.key === "Tab") isPointing = false;
    const action = !(event.ctrlKey || event.metaKey || event.altKey) && actionOf(event);
    if (!action) return;
    event.preventDefault();
    if (event.code === "Space") event.target.blur(); // Some browsers press a button when the key comes up.
    if (!event.repeat) action(event);
  });
}
