"""What a run is asked, and what it answers. Energies are in hartree."""

import math
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from cbsflow.cipsi.wavefunction import WaveFunction
from cbsflow.errors import InputError


@dataclass(frozen=True)
class Options:
    pt2_max: float = 1e-3  # stop once |E_PT2| is below this
    pt2_error: float = 2e-5  # the standard error of the last E_PT2
    max_determinants: int = 2_000_000
    natural_orbitals: bool = False  # take them from a cheap first pass
    seed: int = 0
    threads: int = 1
    memory_mb: float = math.inf  # for the arrays of the run, beyond the integrals that it is given
    checkpoint: Path | None = None
    round_densities: bool = False  # keep the one-body density matrices of every round

    def __post_init__(self) -> None:
        for name in ("pt2_error", "max_determinants", "threads", "memory_mb"):
            if not getattr(self, name) > 0:
                raise InputError(f"{name} must be positive, but is {getattr(self, name)}")
        for name in ("pt2_max", "seed"):
            if not getattr(self, name) >= 0:
                raise InputError(f"{name} cannot be negative, but is {getattr(self, name)}")


class Round(NamedTuple):
    determinants: int
    e_variational: float
    e_pt2: float
    e_pt2_error: float  # one standard error; zero where the sum is exact
    e_rpt2: float  # renormalised: E_PT2 / (1 + Σ c_α²)
    s2: float


@dataclass(frozen=True)
class Result:
    rounds: list[Round]
    wave_function: WaveFunction
    stopped_by: str  # pt2_max, max_determinants or memory
    round_densities: np.ndarray  # [round, spin, p, q]; empty unless asked for

    @property
    def e_total(self) -> float:
        """E_var + E_PT2 (Giner et al., Eq. 42)."""
        return self.rounds[-1].e_variational + self.rounds[-1].e_pt2

    @property
    def converged(self) -> bool:
        return self.stopped_by == "pt2_max"

    @property
    def warning(self) -> str:
        last = self.rounds[-1]
        reached = f"at {last.determinants:,} determinants, with E_PT2 = {last.e_pt2:.2e} Eh"
        return "" if self.converged else f"CIPSI reached its limit on {self.stopped_by} {reached}"

    def extrapolated(self) -> tuple[float, float]:
        """E_var at E_rPT2 = 0, from a line through the last rounds, and its 95 % half-width.

        The half-width holds the statistical error, and the whole step beyond E_var + E_rPT2, since
        the line is only nearly straight.
        """
        _, variational, _, errors, x, _ = np.array(self.rounds[-4:]).T
        last = variational[-1] + x[-1]
        erratic = np.any(np.diff(x) <= 0) and abs(x[0]) < 2 * abs(x[-1])
        if len(x) < 3 or abs(x[-1]) < 1e-12 or erratic:
            return float(last), float(abs(x[-1]) / 2 + 2 * errors[-1])
        # The nearer a round is to the end, the more it counts.
        weights = np.linalg.pinv(np.vander(x / x[-1], 2) / x[:, None])[1] / x
        value = last + weights @ (variational + x - last)
        drift = max(abs(value - last), 0.05 * abs(x[-1]))
        return float(value), math.hypot(drift, 2 * np.linalg.norm(weights * errors))

    def summary(self) -> dict[str, Any]:
        """What `cbsflow cipsi` writes as JSON."""
        value, uncertainty = self.extrapolated()
        return {
            "e_total": self.e_total,
            **self.rounds[-1]._asdict(),
            "e_extrapolated": value,
            "e_extrapolated_uncertainty": uncertainty,
            "converged": self.converged,
            "stopped_by": self.stopped_by,
            "rounds": [entry._asdict() for entry in self.rounds],
        }
