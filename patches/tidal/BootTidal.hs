:set -XOverloadedStrings
:set prompt ""
-- A whole boot file for Tidal with metricflux. Point your editor at it, in place of the stock one.
-- It has been run with Tidal 1.7.10. It is written for later versions too.
-- Pulsar may send it a paragraph at a time, so each is one statement, unless it begins with :set.
import Sound.Tidal.Context
import qualified Data.Unique
import qualified Sound.Tidal.Transition
import qualified System.Environment
import qualified Text.Read
import System.IO (hSetEncoding, stdout, utf8)

hSetEncoding stdout utf8

-- Both targets must have the same latency, or the drums are that far from the patterns. metricflux is sent every
-- event, so a pattern with no sound can carry its parameters.
:{
fluxPort <- maybe 9400 read <$> System.Environment.lookupEnv "METRICFLUX_PORT" :: IO Int
:}

:{
let dirtTarget = superdirtTarget {oLatency = 0.15}
    fluxTarget = dirtTarget {oName = "metricflux", oPort = fluxPort, oBusPort = Nothing, oHandshake = False}
:}

tidal <- startStream defaultConfig [(dirtTarget, [superdirtShape]), (fluxTarget, [OSC "/dirt/play" (Named [])])]

:{
let p = streamReplace tidal
    once = streamOnce tidal
    asap = once
    first = streamFirst tidal
    list = streamList tidal
    mute = streamMute tidal
    unmute = streamUnmute tidal
    unmuteAll = streamUnmuteAll tidal
    solo = streamSolo tidal
    unsolo = streamUnsolo tidal
    unsoloAll = streamUnsoloAll tidal
    nudgeAll = streamNudgeAll tidal
    all = streamAll tidal
    resetCycles = streamResetCycles tidal
    setcps = asap . cps
    getcps = streamGetcps tidal
    getnow = streamGetnow tidal
    getState = streamGet tidal
    only = (streamHush tidal >>)
    setI = streamSetI tidal
    setF = streamSetF tidal
    setS = streamSetS tidal
    setR = streamSetR tidal
    setB = streamSetB tidal
    onOrbit number = p (fromIntegral number) . (|< orbit (pure (number - 1 :: Int)))
    [d1, d2, d3, d4, d5, d6, d7, d8, d9, d10, d11, d12] = map onOrbit [1 .. 12]
    [d13, d14, d15, d16] = map (p . fromIntegral) [13 .. 16 :: Int]
:}

-- The transport is a pattern of its own. It is the clock when nothing else plays, and it sets up a server that has
-- started or restarted. Its mf_run is 0 to stop, 1 to play, and 2 to end.
:{
let mfTransport run = do
      evaluation <- Data.Unique.hashUnique <$> Data.Unique.newUnique
      p "metricflux" $ fast 8 $ pI "mf_run" run # pI "mf_evaluation" (pure evaluation)
        # pS "mf_sync" "clock" # pI "mf_dirt" (pure (oPort dirtTarget)) # pF "mf_lead" 0.08
    mfStart = mfTransport 1
    mfStop = mfTransport 0
    mfEnd = mfTransport 2
    hush = streamHush tidal >> mfStop
    panic = hush >> once (sound "superpanic")
:}

:{
let [mf_density, mf_dynamics, mf_variation, mf_swing, mf_tightness, mf_rubato, mf_listen, mf_anchor, mf_offset] =
      map (pF . ("mf_" ++)) (words "density dynamics variation swing tightness rubato listen anchor offset")
    [mf_energy, mf_kicks, mf_snares, mf_hats, mf_morph, mf_avoid, mf_rate] =
      map (pF . ("mf_" ++)) (words "energy kicks snares hats morph avoid rate")
    [mf_trade, mf_quant, mf_seed, mf_fill, mf_reset, mf_next, mf_again, mf_skip, mf_count] =
      map (pI . ("mf_" ++)) (words "trade quant seed fill reset next again skip count")
    [mf_style, mf_mute, mf_key, mf_scale, mf_model, mf_add, mf_remove, mf_player, mf_keep, mf_recall, mf_get] =
      map (pS . ("mf_" ++)) (words "style mute key scale model add remove player keep recall get")
    [mf_meter, mf_pin, mf_toward, mf_song, mf_goto, mf_learn] =  -- plain text, not mini-notation
      map (\name -> pS ("mf_" ++ name) . pure) (words "meter pin toward song goto learn")
    mf_auto name = pS ("mf_" ++ name) "auto"  -- hands energy, swing, key or scale back to the patterns
:}

-- flux "bd(3,8)" is that kick with a drummer's playing round it, as an ordinary pattern. Silent events keep asking for
-- the bar that it is in, and metricflux answers with controls, of which sixteen hold the bars of each text.
:{
let flux :: String -> ControlPattern
    flux text = stack [asks, innerJoin (bar <$> segment 1 cycles)]
      where
        cycles = sig (\time -> floor time :: Int)
        asks = pI "flux_bar" (segment 8 cycles) # pS "flux" (pure text) # amp 0
        bar number = innerJoin (hits . Text.Read.readMaybe <$> cS "" (unwords ["flux", show (mod number 16), text]))
        hits :: Maybe (Integer, [(Rational, String, Double, Double)]) -> ControlPattern
        hits = maybe silence (\(steps, each) -> stack (map (hit (1 / fromInteger steps)) each))
        hit step (place, name, pitch, level) = compress (place, min 1 (place + step)) $
          (if pitch == 0 then id else (# note (pure (Note pitch)))) $ s (pure name) # amp (pure level)
:}

-- Tidal 1.10 put an underscore before the names of its transitions.
:{
let prefix = if take 4 tidal_version `elem` ["1.7.", "1.8.", "1.9."] then "" else "_"
    define (name, values) = concat
      ["let ", name, " i ", values, " = transition tidal True (Sound.Tidal.Transition.", prefix, name, " ", values, ") i"]
    transitions = [("waitT", "f t"), ("mortal", "a b")]
      ++ [(name, "t") | name <- words "xfadeIn clutchIn anticipateIn jumpIn jumpIn' jumpMod interpolateIn histpan wait"]
    definitions = map define transitions
      ++ ["let forId i t = transition tidal False (Sound.Tidal.Transition." ++ prefix ++ "mortalOverlay t) i"]
:}

:cmd return (unlines definitions)

:{
let xfade i = xfadeIn i 4
    clutch i = clutchIn i 2
    anticipate i = anticipateIn i 8
    jump i = jumpIn i 0
    interpolate i = interpolateIn i 4
:}

:set prompt "tidal> "
:set prompt-cont ""

default (Pattern String, Integer, Double)
