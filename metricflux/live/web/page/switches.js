// A footswitch that sends a CC. A momentary one sends on and then off for each press, and a latching one sends on at one
// press and off at the next. As on the server, a late off is a press, until the switch has once been let go quickly.

const LONGEST_PRESS_MS = 900;

export class Switch {
  #isMomentary = false;
  #isOn = false;
  #highest = 0;
  #value = null;
  #onMs = 0;

  /** Takes the switch's next value, and says whether a press sent it. */
  isPressed(value, pageMs) {
    const [wasOn, isRepeat] = [this.#isOn, value === this.#value];
    this.#value = value;
    this.#highest = Math.max(this.#highest, value);
    this.#isOn = value > this.#highest / 2;
    if (this.#isOn) {
      if (isRepeat || !wasOn) this.#onMs = pageMs;
      return isRepeat || !wasOn;
    }
    this.#isMomentary ||= wasOn && pageMs - this.#onMs < LONGEST_PRESS_MS;
    return wasOn && !this.#isMomentary;
  }
}
