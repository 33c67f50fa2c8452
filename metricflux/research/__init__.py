"""The published models as a Python API, and the papers' experiments. docs/research.md is the guide."""

from ..resonance.links import Hebbian, LinkedBank, TwoLayers, learnt_links, ratio_links
from ..resonance.neurons import SpikingNetwork
from ..resonance.oscillators import REGIMES, Adaptation, Bank, Regime
from ..resonance.readouts import beat_correlation, filtered, full, mean_field, onset_stimulus, weighted_phase
from .metrics import f_measure, pick_events
from .onsets import onset_strength
from .predictor import Predictor, cross_validate

__all__ = [
    "REGIMES",
    "Adaptation",
    "Bank",
    "Hebbian",
    "LinkedBank",
    "Predictor",
    "Regime",
    "SpikingNetwork",
    "TwoLayers",
    "beat_correlation",
    "cross_validate",
    "f_measure",
    "filtered",
    "full",
    "learnt_links",
    "mean_field",
    "onset_stimulus",
    "onset_strength",
    "pick_events",
    "ratio_links",
    "weighted_phase",
]
