"""Fit the constants of `cbsflow.chemistry.local_error`, without the held-out differences.

The data at 1e-6 are also left out, so that they test the error bar at a threshold that it lacks.
"""

import argparse
from pathlib import Path

import numpy as np
import pandas as pd
from errors import MEASURES, errors_table
from scipy import optimize, stats

COVERAGE, COVERAGE_OF_A_KIND = 0.95, 0.9
DEGREES_OF_FREEDOM = 4  # of Student's distribution, since the errors have heavy tails


def mp2_weight(errors: pd.DataFrame) -> float:
    """Return the share of the missing MP2 energy that leaves CCSD with the least absolute error."""
    rows = errors.query("method == 'ccsd' and lno == 1e-5")
    fit = optimize.minimize_scalar(
        lambda w: (rows["error_with_all_mp2"] + (w - 1) * rows["missing_mp2"]).abs().mean()
    )
    return float(fit.x)


def error_bar_constants(errors: pd.DataFrame) -> np.ndarray:
    """Find the constants' ratios by maximum likelihood, and scale them to the wanted coverage.

    That is COVERAGE of all the differences, and COVERAGE_OF_A_KIND for each kind and threshold.
    """
    # This keeps the many reactions from outweighing the other kinds.
    weights = errors.groupby("kind")["error"].transform("size") ** -0.5

    def widths(constants: np.ndarray) -> np.ndarray:
        return np.linalg.norm(errors[MEASURES] * constants, axis=1)

    def misfit(constants: np.ndarray) -> float:
        return -weights @ stats.t.logpdf(errors["error"], DEGREES_OF_FREEDOM, 0, widths(constants))

    constants = abs(optimize.minimize(misfit, np.full(len(MEASURES), 0.2)).x)
    ratios = errors["error"].abs() / widths(constants)
    groups = ratios.groupby([errors["kind"], errors["lno"]])
    scale = max(ratios.quantile(COVERAGE), groups.quantile(COVERAGE_OF_A_KIND, "higher").max())
    return scale * constants * errors[MEASURES].any().to_numpy()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="with each set's geometries and reactions")
    errors = errors_table(parser.parse_args().folder).query("not is_held_out and lno >= 1e-5")
    print(f"weight of MP2 in CCSD: {mp2_weight(errors):.2f}")
    for method, rows in errors.groupby("method"):
        print(f"factors of {method}: {error_bar_constants(rows).round(3)}")


if __name__ == "__main__":
    main()
