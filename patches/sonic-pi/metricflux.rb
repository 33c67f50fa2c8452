# First, in a terminal: metricflux serve
# Sonic Pi takes no bundles, so hits are sent at the moment they should sound.

use_bpm 104
use_osc "127.0.0.1", 9400

# Change these and run again. They are also sent to a server that has restarted.
set :flux_settings, [
  ["/mf/sync", "clock"],
  ["/mf/style", "funk"],
  ["/mf/quant", 1],
  ["/mf/offset", -20], # cancels Sonic Pi's own delay; tune it by ear
  # ["/mf/energy", 0.6],
  # ["/mf/song", "blue room"], # then osc "/mf/next", osc "/mf/again" or osc "/mf/goto", "chorus"
  # ["/mf/trade", 4],
  # ["/mf/add", "melody"], ["/mf/melody/density", 0.3],
]

define :flux_set_up do
  get(:flux_settings).each { |message| osc(*message) }
end

# Play a note, or a drum on channel 10, and let the agent hear it.
define :flux_hear do |pitch, amp = 0.8, channel = 1|
  osc "/mf/note", note(pitch), [amp, 1].min, channel
end

define :flux_play do |pitch, amp = 0.8|
  play pitch, amp: amp, release: 0.3
  flux_hear pitch, amp
end

# Any other message is one line: osc "/mf/fill", osc "/mf/end", osc "/mf/keep", "verse", osc "/mf/recall", "verse".
define :flux_get do |name|
  use_real_time
  osc "/mf/get", name
  (sync "/osc*/mf/value")[1]
end

define :flux_sample do |voice, pitch|
  next voice.split(":").first.to_sym if pitch == 0 # This is a sample that the text names.
  {
    37 => :elec_wood, 39 => :perc_snap, 44 => :drum_cymbal_pedal, 53 => :drum_cymbal_hard,
    54 => :drum_cymbal_pedal, 56 => :drum_cowbell, 70 => :drum_cymbal_pedal
  }[pitch] || {
    "kick" => :drum_heavy_kick, "snare" => :drum_snare_hard,
    "hat" => :drum_cymbal_closed, "openhat" => :drum_cymbal_open,
    "lowtom" => :drum_tom_lo_soft, "midtom" => :drum_tom_mid_soft, "hightom" => :drum_tom_hi_soft,
    "crash" => :drum_splash_hard, "ride" => :drum_cymbal_soft
  }[voice]
end

# Bars round the drums that the text pins, as a ring of [sample, amp, beats to the next]. Ask outside a live_loop.
define :flux_ring do |text, bars = 4, start = 0, beats = 4, **controls|
  hits = [[0, nil, 0]]
  with_real_time do
    bars.times do |bar|
      osc "/mf/pattern", "ring", text, 1, start + bar, *controls.flat_map { |name, value| [name.to_s, value.to_s] }
      (sync "/osc*/mf/bar").to_a.drop(2).each_slice(4) do |place, voice, velocity, pitch|
        hits << [(bar + place) * beats, flux_sample(voice, pitch), velocity**1.4]
      end
    end
  end
  (hits + [[bars * beats]]).each_cons(2).map { |(at, name, amp), (upto)| [name, amp, upto - at] }.ring
end

flux_set_up

# Stop cannot send a last message, so the agent is told to stop unless it keeps hearing from this loop.
live_loop :flux_clock do
  beat = tick / 4.0
  with_real_time { osc "/mf/alive", 0.001 } if beat == 0 # stops it now, if it is playing to an earlier run
  osc "/mf/connect", 4560, "ontime" if beat % 1 == 0
  osc "/mf/clock", beat, current_bpm
  osc "/mf/alive", bt(0.25) + 0.15
  osc "/mf/start" if beat == 0
  sleep 0.25
end

live_loop :flux_restart do
  use_real_time
  sync "/osc*/mf/connected"
  flux_set_up
  osc "/mf/start"
end

# In a song, get(:flux_section) is the section's name, and sync :flux_chorus waits for a chorus to begin.
live_loop :flux_sections do
  use_real_time
  _, section, bar = sync "/osc*/mf/section"
  set :flux_section, section
  cue "flux_#{section.gsub(/\W+/, '_')}".to_sym if bar == 1
end

{ flux_drums: "/osc*/mf/hit", flux_players: "/osc*/mf/*/hit" }.each do |name, address|
  live_loop name do
    use_real_time
    voice, velocity, pitch, _, _, seconds = sync address
    if voice == "melody"
      synth :pluck, note: pitch, amp: velocity**1.4, release: rt(seconds)
    else
      sample flux_sample(voice, pitch), amp: velocity**1.4
    end
  end
end
