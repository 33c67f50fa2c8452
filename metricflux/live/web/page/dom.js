// Names from the server only ever become text nodes and properties, never markup.

export const byId = (id) => document.getElementById(id);

export function element(tag, properties = {}, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

/** Acts as the finger lands, and not as it lifts. The keyboard's click has no pointer before it. */
export function onPress(button, action) {
  button.addEventListener("pointerdown", (event) => event.button === 0 && action(event));
  button.addEventListener("click", (event) => event.detail === 0 && action(event));
}

export function setPressed(button, isPressed) {
  button.setAttribute("aria-pressed", isPressed);
}

let noticeTimer;

export function notify(text) {
  Object.assign(byId("notice"), { textContent: text, hidden: false });
  clearTimeout(noticeTimer);
  noticeTimer = setTimeout(() => (byId("notice").hidden = true), 6000);
}
