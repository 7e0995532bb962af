"""V splits a degenerate level as an effective model does; equivalent terms are shown together."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from functools import cache, cached_property, partial
from itertools import combinations
from math import dist
from typing import Any

import numpy as np

from lce.arithmetic.scalars import ZERO, Scalar
from lce.model.geometry.lattice import cell_text
from lce.results.isotropy import in_invariants
from lce.results.ladder_products import CONJUGATE, LOWER, RAISE, along_a_path, in_ladders
from lce.results.level_list import latex_superposition, superposition
from lce.results.operator_terms import cell_sum, latex_cell_sum
from lce.results.series import Series, SeriesList, grouped
from lce.results.spin_classes import Site, SpinClasses
from lce.results.text.markup import latex_text
from lce.system.site_operators import PAULI

# An operator's name and its site; or no name, and the spins of a scalar or a triple product.
_Factor = tuple[str, tuple[Site, ...]]
_Product = tuple[_Factor, ...]
_Term = tuple[_Product, Sequence[Scalar], int]  # the number is that of its images, if it has any

_MOST_PRODUCTS = 100_000

_PLAIN = ("{0}[{1}]", "({0}·{1})", "({0}·({1}×{2}))")  # noqa: RUF001
_LATEX = ("{0}_{{{1}}}", r"({0}\cdot {1})", r"({0}\cdot({1}\times {2}))")
_SYMBOLS = {name: rf"\sigma^{name[-1]}" for name in PAULI} | {"S": r"\mathbf{S}"}
_SYMBOLS |= {RAISE: "S^+", LOWER: "S^-", "Sz": "S^z"}


class EffectiveModel(SeriesList):
    """A series for each product of one-site `operators`, to be summed over all cells."""

    def __init__(self, members: Sequence[Series], info: dict[str, Any]) -> None:
        self._classes = members if isinstance(members, SpinClasses) else None
        super().__init__("terms", members, info)

    @property
    def exact(self) -> bool:
        return self._classes is not None or super().exact

    @property
    def _is_abridged(self) -> bool:
        """Whether text shows one product of each symmetry class."""
        return self._classes is not None and self._classes.most_products > _MOST_PRODUCTS

    @cached_property
    def _by_sites(self) -> dict[tuple[Site, ...], dict[tuple[str, ...], Series]]:
        found: dict[tuple[Site, ...], dict[tuple[str, ...], Series]] = {}
        for term in self:
            sites = tuple((site, tuple(cell)) for _, site, cell in term.operators)
            found.setdefault(sites, {})[tuple(name for name, *_ in term.operators)] = term
        return found

    def _plain_products(self) -> Iterator[_Term]:
        for sites, terms in self._by_sites.items():
            for names, term in terms.items():
                factors = zip(names, sites, strict=True)
                yield tuple((name, (site,)) for name, site in factors), term._scalars, 1

    def _ladder_products(self) -> Iterator[_Term]:
        for sites, terms in self._by_sites.items():
            path = along_a_path(sites, self._position)
            for names, series, is_paired in in_ladders({k: x._scalars for k, x in terms.items()}):
                product = tuple((names[leg], (sites[leg],)) for leg in path)
                yield product + ((CONJUGATE, ()),) * is_paired, series, 1

    @cached_property
    def _position(self) -> Callable[[Site], list[float]]:
        vectors = np.array(self.info["definition"]["lattice"]["vectors"], float)
        centres = {each["name"]: each["position"] for each in self.info["supersites"]}
        return partial(_position_of, vectors, centres)

    @cached_property
    def _spins(self) -> list[_Term] | None:
        """None unless the model is one of doublets, and isotropic."""
        if "constraints" in self.info:
            return None
        if (classes := self._classes) is not None:
            listed = classes.first_products() if self._is_abridged else classes.every_product()
            return [(tuple(("", pair) for pair in x.pairs), x.series, x.images) for x in listed]
        products: list[_Term] = []
        for sites, terms in self._by_sites.items():
            if not set(PAULI).issuperset(name for names in terms for name in names):
                return None
            series = {tuple(map(PAULI.index, names)): x._scalars for names, x in terms.items()}
            orders = []
            for order in range(self.info["order"] + 1):
                components = {axes: x[order] for axes, x in series.items() if x[order]}
                if (found := in_invariants(components, len(sites))) is None:
                    return None
                orders.append(found)
            for key in max(orders, key=len):
                values = [each.get(key, ZERO) * 2 ** len(sites) for each in orders]
                factors = tuple(("", tuple(sites[leg] for leg in legs)) for legs in key)
                products += [(factors, values, 1)] * any(values)
        return products

    @cached_property
    def _groups(self) -> list[tuple[Series, list[tuple[_Product, int]]]]:
        """Products with the same distances and the same series; the lowest orders first."""
        position = cache(self._position)
        others = self._ladder_products if "constraints" in self.info else self._plain_products

        @cache
        def distances(sites: tuple[Site, ...]) -> tuple[float, ...]:
            pairs = combinations(map(position, sites), 2)
            return tuple(sorted(round(dist(*pair), 6) for pair in pairs))

        shapes: dict[tuple, list[tuple[Sequence[Scalar], list]]] = {}
        for product, values, images in self._spins or others():
            sites = tuple(sorted(site for _, own in product for site in own))
            first = next((order for order, value in enumerate(values) if value), 0)
            within = tuple(sorted(distances(own) for _, own in product))
            rank = first * bool(sites), len(sites), distances(sites), within
            alike = shapes.setdefault(rank, [])
            members = next((known for series, known in alike if series == values), None)
            if members is None:
                alike.append((values, members := []))
            members.append((product, images))
        return [(Series(x, self.info), own) for key in sorted(shapes) for x, own in shapes[key]]

    def _terms(self, *style: Any) -> Iterator[tuple[Series, list[str]]]:
        for series, products in self._groups:
            yield (
                series,
                [
                    (_written(each, *style) or "1") + style[-1](f" ({count} images)") * (count > 1)
                    for each, count in products
                ],
            )

    def _legend(self) -> Iterator[tuple[str, dict[str, dict[str, str]]]]:
        """Supersites with the same states, and those by the names that the operators give them."""
        are_spins = self._spins or "constraints" in self.info
        doublet = ["Sz = +1/2", "Sz = -1/2"] if are_spins else ["Sigmaz = +1", "Sigmaz = -1"]
        products = (product for _, own in self._groups for product, _ in own)
        used = {name for product in products for _, sites in product for name, _ in sites}
        shown = (each for each in self.info["supersites"] if each["name"] in used)
        for alike in grouped((x, repr(x["states"])) for x in shown).values():
            states, parities = alike[0]["states"], alike[0]["parities"]
            names = doublet if parities == [0, 0] else [f"|{n}>" for n in range(len(states))]
            named = dict(zip(names, states, strict=True))
            yield f"where on {', '.join(x['name'] for x in alike)}", named

    def _constraints(self) -> Iterator[str]:
        names = {
            each["name"]: [next(iter(state)).strip("|>") for state in each["states"]]
            for each in self.info["supersites"]
        }
        if "constraints" in self.info:
            yield "projected on the states in which, in every cell,"
        for each in self.info.get("constraints", ()):
            sites = " ".join(f"{name}({cell_text(cell)})" for name, cell in each["sites"])
            choices = (
                ",".join(names[name][n] for (name, _), n in zip(each["sites"], row, strict=True))
                for row in each["allowed"]
            )
            yield f"  {sites} is one of {' '.join(f'|{choice}>' for choice in choices)}"

    def __str__(self) -> str:
        over = "all cells" + ", and over each product's symmetric images," * self._is_abridged
        lines = [cell_sum(self._terms(_PLAIN, str, str), over), *self._constraints()]
        for heading, states in self._legend():
            lines += [heading, *(f"  {name} is {superposition(x)}" for name, x in states.items())]
        return "\n".join(lines)

    def _latex_lines(self) -> list[str]:
        lines = latex_cell_sum(self._terms(_LATEX, _symbol, latex_text))
        lines += [f"&{latex_text(line.strip())}" for line in self._constraints()]
        for heading, states in self._legend():
            lines.append(f"&{latex_text(heading)}")
            lines += [
                rf"&\quad {_latex_name(name)}\text{{ is }}{latex_superposition(x, self.info)}"
                for name, x in states.items()
            ]
        return lines


def _position_of(vectors: np.ndarray, centres: dict[str, list[float]], site: Site) -> list[float]:
    return (centres[site[0]] + site[1] @ vectors).tolist()


def _latex_name(state: str) -> str:
    return (
        state.replace("Sigmaz", _SYMBOLS["Sigmaz"]).replace("Sz", "S^z").replace(">", r"\rangle ")
    )


def _symbol(name: str) -> str:
    return _SYMBOLS.get(name) or name.replace("><", r"\rangle\langle ")


def _written(
    product: _Product,
    patterns: Sequence[str],
    symbol: Callable[[str], str],
    words: Callable[[str], str],
) -> str:
    def factor(name: str, sites: tuple[Site, ...]) -> str:
        if name == CONJUGATE:
            return f"+ {words(name)}"
        places = (words(f"{site}({cell_text(cell)})") for site, cell in sites)
        operators = [patterns[0].format(symbol(name or "S"), place) for place in places]
        return operators[0] if name else patterns[len(sites) - 1].format(*operators)

    return " ".join(factor(*each) for each in product)
