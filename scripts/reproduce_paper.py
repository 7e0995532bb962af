"""Prints each series of arXiv:2302.01000 beside the published one, and draws its figure.

python scripts/reproduce_paper.py [FIGURE.png]
"""

from __future__ import annotations

import sys
import tempfile
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import published
import sympy

import lce

# A name, our series, the printed one, and the printed one with its misprint mended (or None).
Comparison = tuple[str, Any, Any, Any]
FRESH: Any = {"no_cache": True}


def comparisons() -> Iterator[Comparison]:
    for model, symbols, order, formula in (
        ("stfim", "h,delta", 6, published.stfim_gap),
        ("stfim-nonhermitian", "eta,xi", 6, published.non_hermitian_gap),
        ("atfim", "D,h", 4, published.atfim_gap),
    ):
        for sign, band in zip(
            (-1, 1), lce.gap(model, order, symbolic=symbols, **FRESH), strict=True
        ):
            yield f"{model}, gap {'+' if sign > 0 else '-'}", band.to_sympy(), formula(sign), None
    energy = lce.ground_state_energy("stfim-nonhermitian", 6, symbolic="eta,xi", **FRESH).to_sympy()
    yield "stfim-nonhermitian, energy", energy, *map(published.non_hermitian_energy, (False, True))
    with warnings.catch_warnings(
        action="ignore", category=lce.LceWarning
    ):  # the band is not closed
        resonant = lce.gap("atfim", 4, set={"D": "2*h"}, symbolic="h", **FRESH)[1]
    yield "atfim at D = 2h, gap +", resonant.to_sympy(), published.resonant_atfim_gap(), None
    stationary = lce.ground_state_energy("dissipative-tfim", 6, symbolic="h,Gamma", **FRESH)
    yield "dissipative-tfim, stationary block", stationary.to_sympy(), 0, None
    for hopping in lce.dispersion("dissipative-tfim", 2, symbolic="h,Gamma", **FRESH).hoppings:
        sign, (distance,) = (1 if hopping.source == "A:2" else -1), hopping.cell
        if distance >= 0:
            name = f"dissipative-tfim, particle {'+' if sign > 0 else '-'}, hop by {distance}"
            yield name, hopping.to_sympy(), published.lindbladian_hoppings(sign)[distance], None
    operator = lce.effective_operator(
        "dissipative-tfim", 2, particles=3, symbolic="h,Gamma", **FRESH
    )
    ours = published.keyed_like_the_paper(operator)
    printed, mended = map(published.normal_ordered_lindbladian, (False, True))
    for key in sorted(ours.keys() | printed.keys()):
        sides = (" ".join(f"{' -+*'[level]}({cell})" for level, cell in side) for side in key)
        yield (
            "normal order, " + " <- ".join(sides),
            ours.get(key, 0),
            printed.get(key, 0),
            mended.get(key, 0),
        )


def by_order(expression: Any) -> str:
    terms = sympy.collect(sympy.sympify(expression), published.J, evaluate=False)
    return str(sympy.Add(*(sympy.factor(c) * power for power, c in terms.items())))


def draw_gaps(path: Path) -> None:
    from matplotlib.figure import Figure

    field, order = 3.5, 6  # with delta = 1
    couplings = np.linspace(0, 2.1, 211)
    broad = lce.dispersion("stfim", order, broad=2, **FRESH)
    solved = [broad.at(0, at=f"{coupling:.2f}") for coupling in couplings]
    figure = Figure((6.4, 4.4), layout="constrained")
    axes = figure.add_subplot()
    inset = axes.inset_axes((0.66, 0.38, 0.31, 0.26))
    x = couplings / (2 * field)
    for index, plain in enumerate(lce.gap("stfim", order, **FRESH)):
        axes.plot(x, plain(couplings) / (2 * field), "k--", lw=1, label="plain signum" * index)
        share = [bands.weights[index]["A"] for bands in solved]
        colours = {"c": share, "cmap": "coolwarm_r", "vmin": 0, "vmax": 1}
        points = axes.scatter(
            x, [bands.values[index] / (2 * field) for bands in solved], s=9, **colours
        )
        inset.scatter(x, share, s=3, **colours)
    axes.plot([], [], color="0.6", lw=3, label=r"broad signum, $D = 2\delta$")
    axes.set(xlabel="$J/2h$", ylabel=r"$\Delta_\pm/2h$", xlim=(0, x[-1]), ylim=(0.3, 1.7))
    axes.secondary_xaxis("top", (lambda v: v * field, lambda v: v / field)).set_xlabel(
        r"$J/2\delta$"
    )
    inset.set_yticks([0, 0.5, 1], ["$-$", "", "$+$"])
    axes.legend(loc="upper left", title=rf"$h/\delta = 7/2$, order {order}")
    figure.colorbar(points, label="weight on the + sites")
    figure.savefig(path, dpi=120)


def main() -> int:
    verdicts = []
    for name, ours, printed, mended in comparisons():
        if published.is_zero(ours - printed):
            verdicts.append("agrees")
        elif mended is not None and published.is_zero(ours - mended):
            verdicts.append("agrees once the known misprint is mended")
        else:
            verdicts.append("DIFFERS")
        print(f"{name}: {verdicts[-1]}\n  lce    {by_order(ours)}\n  paper  {by_order(printed)}")
    print("\n" + "\n".join(f"{verdicts.count(v):3} {v}" for v in dict.fromkeys(verdicts)))
    path = Path(sys.argv[1]) if sys.argv[1:] else Path(tempfile.gettempdir()) / "stfim-gaps.png"
    try:
        draw_gaps(path)
        print(f"figure: {path}")
    except ImportError:
        print("no figure: it needs `pip install matplotlib`")
    return int("DIFFERS" in verdicts)


if __name__ == "__main__":
    sys.exit(main())
