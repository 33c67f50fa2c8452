// The keyboard: the space bar taps, letters play the pads, and pedals do what they have been given to do.

import { byId, element, stored } from "./dom.js";

const PEDALS = { ArrowLeft: "←", ArrowRight: "→", ArrowUp: "↑", ArrowDown: "↓", PageUp: "page up", PageDown: "page down" };
const ACTIONS = ["next", "again", "fill", "start", "stop", "count", "end", "tap", "one", "half", "double", "skip"];
const FIELDS = "select, input:not([type=range])";

/** `press` is given an action and its time. `pads` has a function for each key's code. */
export function listenToKeys(press, pads) {
  const kept = stored("localStorage", "pedals");
  const pedals = kept.get() ?? {};
  for (const [key, label] of Object.entries(PEDALS)) {
    const options = [new Option("nothing", ""), ...ACTIONS.map((action) => new Option(action))];
    const choice = element("select", { id: `pedal-${key}` }, ...options);
    choice.value = pedals[key] ?? "";
    choice.onchange = () => {
      kept.set(Object.assign(pedals, { [key]: choice.value }));
      choice.blur(); // or the pedal would only change this choice
    };
    byId("pedals").append(element("div", { className: "control" }, element("label", { htmlFor: choice.id }, label), choice));
  }

  const actionOf = ({ key, code, target, timeStamp }) => {
    const isEditing = target.matches(FIELDS) && !key.startsWith("Page");
    if (isEditing) return null;
    if (ACTIONS.includes(pedals[key])) return () => press(pedals[key], timeStamp);
    if (code === "Space" && !target.matches("button, a")) return () => press("tap", timeStamp);
    return pads[code];
  };
  addEventListener("keydown", (event) => {
    const action = !(event.ctrlKey || event.metaKey || event.altKey) && actionOf(event);
    if (!action) return;
    event.preventDefault();
    if (!event.repeat) action(event);
  });
}
