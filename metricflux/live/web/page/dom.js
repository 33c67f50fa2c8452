// Names from the server only ever become text nodes and properties, never markup.

export const byId = (id) => document.getElementById(id);

export function element(tag, properties = {}, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

export function button(text, onclick, properties = {}) {
  return element("button", { type: "button", onclick, ...properties }, text);
}

/** A choice is a value, or a value and its label. The present `value` is offered even if it is not among them. */
export function select(choices, value) {
  const made = element("select");
  offer(made, choices, value);
  return made;
}

export function offer(list, choices, value) {
  const pairs = choices.map((choice) => (Array.isArray(choice) ? choice : [choice, choice]));
  if (value !== undefined && !pairs.some(([each]) => String(each) === String(value))) pairs.push([value, value]);
  list.replaceChildren(...pairs.map(([each, label]) => new Option(label, each, false, String(each) === String(value))));
}

/** For a form with one field. The field is emptied and gives up the focus, so that pedals and pads work again. */
export function onSubmit(id, action) {
  byId(id).onsubmit = (event) => {
    event.preventDefault();
    const field = byId(id).querySelector("input");
    action(field.value.trim());
    field.value = "";
    field.blur();
  };
}

export function setPressed(button, isPressed) {
  button.setAttribute("aria-pressed", isPressed);
}

export function setText(id, text = "") {
  if (byId(id).textContent !== String(text)) byId(id).textContent = text;
}

/** Fills an element afresh, unless it would be made from the same `source`. What had the focus has it again, by id. */
export function redraw(id, source, make) {
  const parent = byId(id);
  const focused = parent.contains(document.activeElement) && document.activeElement.id;
  if (parent.drawnFrom === JSON.stringify(source)) return;
  parent.drawnFrom = JSON.stringify(source);
  parent.replaceChildren(...make());
  if (focused) byId(focused)?.focus();
}

let noticeTimer;

export function notify(text, isGood = false) {
  Object.assign(byId("notice"), { textContent: text, hidden: false, className: isGood ? "good" : "" });
  clearTimeout(noticeTimer);
  noticeTimer = setTimeout(() => (byId("notice").hidden = true), 8000);
}

/** The server's response. If it refuses, this throws what it said. */
export async function ask(address, options) {
  const response = await fetch(address, options).catch(() => null);
  if (response?.ok) return response;
  const { error = "The server did not answer; try again.", ...details } = (await response?.json().catch(() => null)) ?? {};
  throw Object.assign(new Error(error), details);
}

export async function post(address, content = {}) {
  return (await ask(address, { method: "POST", body: JSON.stringify(content) })).json();
}

/** A value that this browser keeps, if it is allowed to. */
export function stored(storage, key) {
  const attempt = (action) => {
    try {
      return action(window[storage]);
    } catch {
      return null;
    }
  };
  return {
    get: () => attempt((store) => JSON.parse(store.getItem(key))),
    set: (value) => attempt((store) => store.setItem(key, JSON.stringify(value))),
  };
}
