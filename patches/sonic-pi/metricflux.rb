# First, in a terminal: metricflux serve
# Sonic Pi takes no bundles, so hits are sent at the moment they should sound.

use_bpm 104
use_osc "127.0.0.1", 9400
osc "/mf/connect", 4560, "ontime"
osc "/mf/set", "sync", "clock"
osc "/mf/set", "style", "funk"
osc "/mf/set", "offset", -20 # cancels Sonic Pi's own delay; tune it by ear
osc "/mf/start"

live_loop :flux_clock do
  osc "/mf/clock", tick, current_bpm
  sleep 1
end

kit = {
  "kick" => :drum_heavy_kick, "snare" => :drum_snare_hard,
  "hat" => :drum_cymbal_closed, "openhat" => :drum_cymbal_open,
  "lowtom" => :drum_tom_lo_soft, "midtom" => :drum_tom_mid_soft, "hightom" => :drum_tom_hi_soft,
  "crash" => :drum_splash_hard, "ride" => :drum_cymbal_soft
}

live_loop :flux_drums do
  use_real_time
  voice, velocity = sync "/osc*/mf/hit"
  sample kit[voice], amp: velocity ** 1.4
end
