"""The electron cusp: partial waves, and helium's wave function (Franck et al.)."""

from cbsflow.twoelectron.helium import RANKS, HeliumState, helium_fci, on_circle
from cbsflow.twoelectron.hylleraas import Hylleraas, solve_hylleraas
from cbsflow.twoelectron.partial_waves import (
    beta_law,
    cusp_function,
    partial_wave,
    truncated_expansion,
    wave_laws,
)

__all__ = [
    "RANKS",
    "HeliumState",
    "Hylleraas",
    "beta_law",
    "cusp_function",
    "helium_fci",
    "on_circle",
    "partial_wave",
    "solve_hylleraas",
    "truncated_expansion",
    "wave_laws",
]
