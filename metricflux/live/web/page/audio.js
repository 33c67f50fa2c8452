// What the kit and the microphone both need of Web Audio.

/** A context that carries on after a call or a locked screen. */
export function resumingContext() {
  const context = new AudioContext({ latencyHint: "interactive" });
  const resume = () => context.state !== "running" && context.state !== "closed" && context.resume().catch(() => {});
  context.onstatechange = resume;
  for (const type of ["pointerup", "keydown", "visibilitychange"]) document.addEventListener(type, resume);
  return context;
}

/** An iPhone's silent switch mutes a page that has not said that it is playing music. */
export function claimAudio(isRecording = navigator.audioSession?.type === "play-and-record") {
  if (navigator.audioSession) navigator.audioSession.type = isRecording ? "play-and-record" : "playback";
}
