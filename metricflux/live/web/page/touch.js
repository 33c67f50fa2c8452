// A finger that is only passing must never change the music.

import { element } from "./dom.js";

const SLOP_PX = 10;

/** `action` is given when the press began. A mouse acts at once, and a finger when it lifts without having moved. */
export function onPress(button, action) {
  let down = null;
  button.onpointerdown = (event) => {
    if (event.pointerType === "touch") down = event;
    else if (event.button === 0) action(event.timeStamp);
  };
  button.onpointermove = ({ clientX, clientY }) => {
    if (down && Math.hypot(clientX - down.clientX, clientY - down.clientY) > SLOP_PX) down = null;
  };
  button.onpointercancel = () => (down = null);
  button.onpointerup = () => {
    if (down) action(down.timeStamp);
    down = null;
  };
  button.onmousedown = (event) => event.preventDefault(); // it takes no focus, so the space bar still taps
  button.oncontextmenu = (event) => event.preventDefault();
  button.onclick = (event) => event.detail === 0 && action(event.timeStamp); // from the keyboard
}

/** Wraps a range input, which then moves only with a drag that is plainly sideways, and from where it was. */
export function slider(input) {
  const track = element("div", { className: "slider" }, input);
  let drag = null;
  track.onpointerdown = ({ target, clientX, clientY, pointerId }) => {
    if (target === input) return;
    drag = { x: clientX, y: clientY, from: input.valueAsNumber, isOn: false };
    track.setPointerCapture(pointerId);
  };
  track.onpointermove = ({ clientX, clientY }) => {
    if (!drag) return;
    const across = clientX - drag.x;
    drag.isOn ||= Math.abs(across) > SLOP_PX && Math.abs(across) > 2 * Math.abs(clientY - drag.y);
    if (!drag.isOn) return;
    input.value = drag.from + (across / track.clientWidth) * (input.max - input.min);
    input.dispatchEvent(new Event("input"));
  };
  track.onpointerup = track.onpointercancel = () => (drag = null);
  return track;
}
