"""The geometries that the benchmarks share, in ångström."""

import math
from pathlib import Path


def alkane(carbons: int) -> str:
    """All trans, with tetrahedral angles."""
    along, across = math.sqrt(2 / 3), math.sqrt(1 / 3)
    rows = []
    for k in range(carbons):
        side, x = (-1) ** k, 1.53 * along * k
        y = side * 1.53 * across / 2
        rows.append(("C", x, y, 0))
        rows += [("H", x, y + side * 1.09 * across, z * 1.09 * along) for z in (1, -1)]
        ends = [sense for sense, end in ((-1, 0), (1, carbons - 1)) if k == end]
        rows += [("H", x + sense * 1.09 * along, y - side * 1.09 * across, 0) for sense in ends]
    return "; ".join(" ".join(map(str, row)) for row in rows)


GEOMETRIES = {
    "water": "O 0 0 0; H 0 0.757 0.587; H 0 -0.757 0.587",
    "N2": "N 0 0 0; N 0 0 1.0977",
    "O2": "O 0 0 0; O 0 0 1.2075",
    "glycine": "; ".join(Path(__file__).with_name("glycine.xyz").read_text().splitlines()[2:]),
    "benzene": "; ".join(
        f"{element} {radius * math.cos(k * math.pi / 3)} {radius * math.sin(k * math.pi / 3)} 0"
        for element, radius in (("C", 1.39), ("H", 2.48))
        for k in range(6)
    ),
}
