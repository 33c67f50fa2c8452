// Names from the server only ever become text nodes and properties, never markup.

export const byId = (id) => document.getElementById(id);

export function element(tag, properties = {}, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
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
  throw new Error((await response?.json().catch(() => null))?.error ?? "The server did not answer; try again.");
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
