# An opening, for Sonic Pi. First run `metricflux serve`, and run metricflux.rb once and stop it, for flux_ring.
use_bpm 92
use_osc "127.0.0.1", 9400
verse = flux_ring("bd(3,8)", 4, style: :hiphop, energy: 0.4)
lift = flux_ring("bd(5,16), ~ sn", 4, style: :funk, energy: 0.9)

live_loop :drums do
  [verse, verse, lift].ring.tick.each do |name, amp, beats|
    sample name, amp: amp if name
    sleep beats
  end
end

live_loop :bass do
  synth :fm, note: (ring :c2, :eb2, :f2, :g1).tick, sustain: 3
  sleep 4
end
