// Keeps the screen on. Over plain HTTP there is no wake lock, but a phone stays on for a video; awake.mp4 is a blank one.

import { element } from "./dom.js";

export async function keepAwake() {
  const video = element("video", { id: "awake", muted: true, playsInline: true, ariaHidden: "true" });
  let lock = null;
  const hold = async () => {
    if (document.hidden || lock?.released === false) return;
    lock = await navigator.wakeLock?.request().catch(() => null);
    if (!lock) video.play().catch(() => {}); // the next touch tries again
  };
  video.ontimeupdate = () => video.currentTime > 2 && (video.currentTime = 0); // iOS sleeps through one that loops itself
  video.onended = hold;
  video.src = URL.createObjectURL(await (await fetch("awake.mp4")).blob());
  document.body.append(video);
  for (const type of ["pointerup", "keydown", "visibilitychange"]) document.addEventListener(type, hold);
}
