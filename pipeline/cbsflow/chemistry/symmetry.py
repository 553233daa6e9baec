"""Abelian point groups, as changes of sign of x, y and z.

An operation is a 3-bit mask of the axes that it reverses. An irreducible representation is a mask
of the generators under which it changes sign, so the product of two is their XOR.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

MAX_IRREPS = 8  # those of D2h
TOLERANCE = 2e-5  # bohr; moving atoms this far onto symmetric places changes E by about 1e-10 Eh


@dataclass(frozen=True)
class PointGroup:
    """Operation k is the product of the generators in the bits of k."""

    flips: tuple[int, ...]
    images: np.ndarray  # [operation, atom] -> the atom that it is carried to

    @property
    def order(self) -> int:
        return len(self.flips)

    @property
    def unique_atoms(self) -> np.ndarray:
        return np.unique(self.images.min(axis=0))

    def characters(self, irrep: int) -> np.ndarray:
        return np.array([(-1.0) ** (irrep & k).bit_count() for k in range(self.order)])

    def irrep_of(self, parity: int) -> int:
        """The irrep of a function at the origin that is odd along the axes in `parity`."""
        generators = [1 << bit for bit in range(self.order.bit_length() - 1)]
        return sum(k for k in generators if (self.flips[k] & parity).bit_count() % 2)


def axis_signs(flip: int) -> np.ndarray:
    return np.array([-1.0 if flip >> axis & 1 else 1.0 for axis in range(3)])


def harmonic_parities(l: int) -> list[int]:
    """The axes along which each real harmonic of degree l is odd, in PySCF's order."""
    if l == 1:
        return [1, 2, 4]
    parities = []
    for m in range(-l, l + 1):
        odd_in_y = m < 0  # sin(|m| φ), where the others have cos(m φ)
        odd_in_x = (m + odd_in_y) % 2
        odd_in_z = (l + m) % 2
        parities.append(odd_in_x | odd_in_y << 1 | odd_in_z << 2)
    return parities


def find_group(labels: Sequence[str], coords: np.ndarray, tolerance: float = 1e-10) -> PointGroup:
    """The changes of sign that map a geometry onto itself as it stands."""
    unlike = np.not_equal.outer(np.array(labels), np.array(labels))
    flips, images = [0], [np.arange(len(labels))]
    for flip in range(1, 8):
        distance = np.linalg.norm(coords[:, None] * axis_signs(flip) - coords, axis=2) + unlike
        if flip not in flips and distance.min(axis=1).max() < tolerance:
            flips += [flip ^ other for other in flips]
            images += [distance.argmin(axis=1)[image] for image in images]
    return PointGroup(tuple(flips), np.array(images))


def standard_orientation(labels: Sequence[str], coords: np.ndarray) -> np.ndarray:
    """The geometry (bohr) on its principal axes, and exactly as symmetric as it nearly is."""
    kinds = np.unique(labels, return_inverse=True)[1] + 1
    centred = coords - np.average(coords, axis=0, weights=kinds)
    moments, axes = np.linalg.eigh(centred.T @ (kinds[:, None] * centred))
    frames = [centred @ axes]
    if moments[1] > 1e-6 and np.diff(moments).min() < 1e-2 * moments[2]:
        frames += _frames_through_atoms(frames[0], kinds)  # a top's own axes are arbitrary
    groups = [find_group(labels, frame, TOLERANCE) for frame in frames]
    frame, group = max(zip(frames, groups, strict=True), key=lambda pair: pair[1].order)
    copies = [frame[i] * axis_signs(f) for f, i in zip(group.flips, group.images, strict=True)]
    symmetric: np.ndarray = np.mean(copies, axis=0)
    return np.where(abs(symmetric) < 1e-12, 0.0, symmetric)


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
