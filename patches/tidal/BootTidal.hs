:set -package containers
:set -XOverloadedStrings
:set prompt ""
-- A whole boot file for Tidal with metricflux. Point your editor at it, in place of the stock one.
-- It has been run with Tidal 1.7.10. It is written for later versions too.
-- Pulsar may send it a paragraph at a time, so each is one statement, unless it begins with :set.
import Sound.Tidal.Context
import qualified Control.Concurrent
import qualified Data.Char
import qualified Data.List
import qualified Data.Map
import qualified Data.Maybe
import qualified Data.Unique
import qualified Sound.Tidal.ID
import qualified Sound.Tidal.Transition
import qualified System.Environment
import qualified Text.Read
import System.IO (hSetEncoding, stdout, utf8)

hSetEncoding stdout utf8

:{
fluxPort <- maybe 9400 read <$> System.Environment.lookupEnv "METRICFLUX_PORT" :: IO Int
:}

-- Both targets must have the same latency, or the drums are that far from the patterns. metricflux is sent every
-- event, so a pattern with no sound can carry its parameters. Before 1.9 the latency is what gives the drummer time.
-- From 1.9 it makes events earlier, and Link peers expect the stock 0.05.
:{
let tidalIsOneOf versions = take 4 tidal_version `elem` (versions :: [String])
    dirtTarget = superdirtTarget {oLatency = if tidalIsOneOf ["1.7.", "1.8."] then 0.15 else 0.05}
    fluxTarget = dirtTarget {oName = "metricflux", oPort = fluxPort, oBusPort = Nothing, oHandshake = False}
:}

tidal <- startStream defaultConfig [(dirtTarget, [superdirtShape]), (fluxTarget, [OSC "/dirt/play" (Named [])])]

-- flux "bd(3,8)" is that kick with a drummer's playing round it. Tidal plays the text itself. Silent events ask for
-- each quarter of a bar, and metricflux answers with a control that holds what the drummer adds. An answer has:
-- its bar; the steps in a bar; the added hits; the hits on the text's own drums; the samples that the drummer has moved,
-- and so plays in Tidal's place; and the samples that are muted. A hit is a place, a sample, a note and an amp.
:{
type FluxHit = (Rational, String, Double, Double)
type FluxAnswer = (Int, Integer, [FluxHit], [FluxHit], [String], [String])
:}

:{
let fluxControl :: String -> State -> String
    fluxControl name state = concat (take 1 (map value (query (cS "" name) state {arc = Arc 0 1})))
    -- These are metricflux's words for drums that SuperDirt calls something else.
    fluxSample :: String -> String
    fluxSample word = head ([name | (name, others) <- table, word `elem` words others] ++ [word])
      where
        table =
          [("bd", "kick bassdrum"), ("sn", "snare"), ("rs", "rim sidestick"), ("cp", "clap"), ("ho", "openhat oh"),
           ("hc", "hat hats hihat ch pedal sh shaker tb tambourine"), ("lt", "lowtom"), ("mt", "midtom"),
           ("ht", "hightom"), ("cc", "crash cy"), ("cr", "ride rd bell"), ("cb", "cowbell")]
    -- Older versions of Tidal take no comma outside brackets, and no - for a rest.
    fluxParse :: String -> Pattern String
    fluxParse text = if null (words text) then silence else fluxSample <$> parseBP_E ("[" ++ withRests ++ "]")
      where
        withRests = zipWith3 rest (' ' : text) text (drop 1 text ++ " ")
        rest before char after = if char == '-' && not (any Data.Char.isAlphaNum [before, after]) then '~' else char
    -- Until this text's own answer has come, one of the last four bars of the same line stands in for it.
    fluxAnswer :: String -> State -> Int -> Int -> FluxAnswer
    fluxAnswer text state bar quarter = case (found [show (mod bar 16), text], earlier) of
        (answer@(number, _, _, _, _, _) : _, _) | number == bar -> answer
        (_, (_, steps, added, own, _, muted) : _) -> (bar, steps, added, own, [], if isAway then [] else muted)
        _ -> (bar, 16, [], [], [], [])
      where
        found :: [String] -> [FluxAnswer]
        found key = Data.Maybe.maybeToList . Text.Read.readMaybe $
          fluxControl (unwords (["flux", fluxControl "flux line" state, show quarter] ++ key)) state
        earlier = concat [found ["last" ++ show (mod (bar - back) 4)] | back <- [0 .. 3]]
        isAway = fluxControl "flux server" state == "away"
    flux :: String -> ControlPattern
    flux text = written `seq` stack [splitQueries (sounds {query = play}), asks]
      where
        written = fluxParse text
        sounds = s written
        asks = pI "flux_quarter" (segment 4 (sig (\time -> floor (4 * time)))) # pS "flux" (pure text)
        play state
          | fluxControl "flux ahead" state == "yes" = []
          | otherwise = concatMap own (query sounds state) ++ query (stack (map drummer near)) state
          where
            Arc from to = arc state
            answers = map (fluxAnswer text state (floor from)) [0 .. 3]
            quarterOf time = floor (4 * (time - sam from)) :: Int
            near = [answers !! quarter | quarter <- [max 0 (quarterOf (from - 1 / 4)) .. min 3 (quarterOf to)]]
            drummer (_, steps, added, hits, moved, _) = stack . map (hit (1 / fromInteger steps)) $
              added ++ [each | each@(_, word, _, _) <- hits, word `isOneOf` moved]
            own event =
              let place = cyclePos (start (wholeOrPart event))
                  name = Data.Maybe.fromMaybe "" (Data.Map.lookup "s" (value event) >>= getS)
                  (_, _, _, hits, moved, muted) = answers !! floor (4 * place)
                  accents = [Data.Map.insert "amp" (VF level) | (at, word, _, level) <- hits, at == place, name `isOneOf` [word]]
              in [fmap (head (accents ++ [id])) event | not (name `isOneOf` (moved ++ muted))]
        isOneOf word others = let name = fluxSample . takeWhile (/= ':') in name word `elem` map name others
        hit step (place, word, pitch, level) = compress (place, min 1 (place + step)) $
          (if pitch == 0 then id else (# note (pure (Note pitch)))) $ s (pure (fluxSample word)) # amp (pure level)
    -- Every line goes through this. It repeats the asks ahead of time, with the mf_ parameters that they will have then,
    -- and marks the events of a line that has a flux in it, so that its parameters do not reach the live drummer.
    fluxLine :: Sound.Tidal.ID.ID -> ControlPattern -> ControlPattern
    fluxLine name pat = withEvents marked (stack (given "flux line" line pat : map early [1 / 8, 1 / 4, 3 / 8]))
      where
        line = Sound.Tidal.ID.fromID name
        given key text inner = inner {query = \state -> query inner state {controls = Data.Map.insert key (VS text) (controls state)}}
        early time = rotL time (filterValues isAsk (given "flux ahead" "yes" pat))
        isAsk = Data.Map.member "flux_quarter"
        marked events = if any (isAsk . value) events then map (fmap mark) events else events
        mark values = Data.Map.insert "flux_line" (VS line) $
          if isAsk values then Data.Map.filterWithKey (\key _ -> take 3 key `elem` ["mf_", "flu"]) values else values
:}

:{
let p name = streamReplace tidal name . fluxLine name
    once = streamOnce tidal . fluxLine "once"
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

-- Every control is a parameter, such as mf_density. So are most actions.
:{
let fluxParameters :: [(String, String)]
    fluxParameters =
      [("pF name", "density dynamics variation swing tightness rubato listen anchor offset energy kicks snares hats"),
       ("pF name", "morph avoid rate fills bpm tempo_min tempo_max lead level kit_drive kit_room"),
       ("pF name", unwords [drum ++ "_" ++ knob | drum <- words "kick snare clap hat tom crash ride perc", knob <- words "tune decay tone"]),
       ("pI name", "idea swing_on trade quant hold seed fill reset next again skip count"),
       ("pS name", "style feel cymbal sync key scale model add remove player keep recall get"),
       ("pS name . pure", "meter pin toward song goto learn")]  -- These take plain text, and not mini-notation.
    mf_auto name = pS ("mf_" ++ name) "auto"
    -- A stack such as "[kick,snare]" becomes one value, or it would double every event that it is applied to.
    mf_mute = pS "mf_mute" . withEvents (\events -> map (joined events) (Data.List.nubBy together events))
      where
        together a b = part a == part b
        joined events event = event {value = Data.List.intercalate "," [value each | each <- events, together each event]}
:}

:cmd return ("let " ++ Data.List.intercalate "; " ["mf_" ++ name ++ " = (\\name -> " ++ make ++ ") \"mf_" ++ name ++ "\"" | (make, names) <- fluxParameters, name <- words names])

-- The live drummer's signals are continuous patterns from 0 to 1. Each is read at the start of the event that uses it.
:{
let fluxSignal :: Read a => String -> (Double -> a -> Double) -> Pattern Double
    fluxSignal name at = sine {query = \state -> query (sig (const (now state))) state}
      where
        now state = maybe 0 (at (fromRational (start (arc state)))) (Text.Read.readMaybe (fluxControl ("flux " ++ name) state))
    fluxPhase name = fluxSignal name $ \time (since, phase, turns) ->
      let total = phase + turns * (time - since) in total - fromInteger (floor total)
    fluxItem :: Int -> [Double] -> Double
    fluxItem index values = head (drop index values ++ [0])
    [mfStep, mfBeat, mfBar] = map fluxPhase ["step", "beat", "bar"]
    [mfSurprise, mfEnergy] = map (\name -> fluxSignal name (const id)) ["surprise", "energy"]
    mfExpectation = fluxSignal "expectation" $ \time (since, apart, values) -> fluxItem (round ((time - since) / apart)) values
    mfOscillator index = fluxSignal "oscillators" (const (fluxItem index))
:}

-- This asks once a second whether metricflux is there, and says so when that changes.
:{
_ <- let watch :: Int -> Bool -> IO ()
         watch count wasAway = do
           streamOnce tidal (pI "flux_ping" (pure count))
           Control.Concurrent.threadDelay 1000000
           answered <- streamGet tidal "flux pong"
           let isAway = count - Data.Maybe.fromMaybe 0 (answered >>= getI) >= 3
               news | isAway = "metricflux is not answering on port " ++ show fluxPort ++ "; run: metricflux serve"
                    | otherwise = "metricflux is answering again"
           if isAway == wasAway then return () else do
             putStrLn news
             streamSetS tidal "flux server" (if isAway then "away" else "here")
           watch (count + 1) isAway
     in Control.Concurrent.forkIO (watch 1 False)
:}

-- Tidal 1.10 put an underscore before the names of its transitions, and added some helpers.
:{
let isBefore110 = tidalIsOneOf ["1.7.", "1.8.", "1.9."]
    prefix = if isBefore110 then "" else "_"
    helpers
      | isBefore110 = ["let setbpm bpm = setcps (bpm / 240)", "let getbpm = (240 *) <$> getcps"]
      | otherwise = ["let " ++ name ++ " = stream" ++ function ++ " tidal" | (name, function) <-
          [("setCycle", "SetCycle"), ("setbpm", "SetBPM"), ("getbpm", "GetBPM"), ("enableLink", "EnableLink"), ("disableLink", "DisableLink")]]
    define (name, values) = concat
      ["let ", name, " i ", values, " = transition tidal True (Sound.Tidal.Transition.", prefix, name, " ", values, ") i . fluxLine i"]
    transitions = [("waitT", "f t"), ("mortal", "a b")]
      ++ [(name, "t") | name <- words "xfadeIn clutchIn anticipateIn jumpIn jumpIn' jumpMod interpolateIn histpan wait"]
    definitions = helpers ++ map define transitions
      ++ ["let forId i t = transition tidal False (Sound.Tidal.Transition." ++ prefix ++ "mortalOverlay t) i . fluxLine i"]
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
