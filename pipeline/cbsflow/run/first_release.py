"""The axes on which cbsflow 0.1 put a molecule. Its stored orbitals refer to them."""

from collections.abc import Sequence

import numpy as np

from cbsflow.chemistry.frames import symmetrised
from cbsflow.chemistry.symmetry import TOLERANCE, find_group


def first_orientation(labels: Sequence[str], coords: np.ndarray) -> np.ndarray:
    """Every step is part of format 1: a change would misplace those orbitals."""
    kinds = np.unique(labels, return_inverse=True)[1] + 1
    centred = coords - np.average(coords, axis=0, weights=kinds)
    moments, axes = np.linalg.eigh(centred.T @ (kinds[:, None] * centred))
    frames = [centred @ axes]
    if moments[1] > 1e-6 and np.diff(moments).min() < 1e-2 * moments[2]:
        frames += _frames_through_atoms(frames[0], kinds)
    return symmetrised(labels, max(frames, key=lambda f: find_group(labels, f, TOLERANCE).order))


def _frames_through_atoms(coords: np.ndarray, kinds: np.ndarray) -> list[np.ndarray]:
    """Frames spanned by one atom and each of its nearest equivalents."""
    radius = np.linalg.norm(coords, axis=1)
    frames = []
    for atom in np.argsort(-radius, kind="stable")[:3]:
        alike = np.flatnonzero((kinds == kinds[atom]) & (abs(radius - radius[atom]) < 1e-3))
        for other in alike[:12]:
            first, second = coords[atom] + coords[other], coords[atom] - coords[other]
            if np.linalg.norm(np.cross(first, second)) > 1e-3:
                axes = np.linalg.qr(np.column_stack([first, second]), mode="complete")[0]
                frames.append(coords @ axes)
    return frames
