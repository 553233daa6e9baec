"""Fit the constants of `cbsflow.chemistry.local_error`, without the held-out differences."""

import argparse
from pathlib import Path

import numpy as np
import pandas as pd
from errors import MEASURES, errors_table
from scipy import optimize, stats

COVERAGE = 0.95
DEGREES_OF_FREEDOM = 4  # of Student's distribution, since the errors have heavy tails


def mp2_weight(errors: pd.DataFrame) -> float:
    """Return the share of the missing MP2 energy that leaves CCSD with the least absolute error."""
    rows = errors.query("method == 'ccsd' and lno == 1e-5")
    fit = optimize.minimize_scalar(
        lambda w: (rows["error_with_all_mp2"] + (w - 1) * rows["missing_mp2"]).abs().mean()
    )
    return float(fit.x)


def error_bar_constants(errors: pd.DataFrame) -> np.ndarray:
    """Find the constants' ratios by maximum likelihood, and scale them to COVERAGE."""
    # This keeps the many reactions from outweighing the other kinds.
    weights = errors.groupby("kind")["error"].transform("size") ** -0.5

    def widths(constants: np.ndarray) -> np.ndarray:
        return np.linalg.norm(errors[MEASURES] * constants, axis=1)

    def misfit(constants: np.ndarray) -> float:
        return -weights @ stats.t.logpdf(errors["error"], DEGREES_OF_FREEDOM, 0, widths(constants))

    constants = abs(optimize.minimize(misfit, np.full(3, 0.2)).x)
    scale = np.quantile(errors["error"].abs() / widths(constants), COVERAGE)
    return scale * constants


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="with each set's geometries and reactions")
    errors = errors_table(parser.parse_args().folder).query("not is_held_out")
    print(f"weight of MP2 in CCSD: {mp2_weight(errors):.2f}")
    for method, rows in errors.groupby("method"):
        print(f"factors of {method}: {error_bar_constants(rows).round(2)}")


if __name__ == "__main__":
    main()
