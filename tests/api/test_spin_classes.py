"""Isotropic effective models, held by symmetry classes, against the same in Pauli strings."""

import re

import pytest

import lce
from lce.quantities.isotropic_operator import IsotropicOperator
from lce.results import effective_terms, spin_classes

HOP = "Cdagup[0] * Cup[1] + Cdagdn[0] * Cdn[1]"
HUBBARD = {"onsite": "(N - 1)^2 / 2", "nn": f"-x * ({HOP} + hc({HOP}))"}


def electrons(lattice, **terms):
    return lce.Model(expand_in="x", lattice=lattice, sites="electron", hamiltonian=HUBBARD | terms)


CHAIN = {"vectors": [[1]], "sites": {"A": [0]}, "bonds": {"nn": "A(0) A(1)", "far": "A(0) A(2)"}}
JOBS = {
    "chain": ("hubbard", 8, {"lattice": "chain"}),
    "triangular": ("hubbard", 6, {"lattice": "triangular"}),
    "kagome, in site clusters": ("hubbard", 5, {"lattice": "kagome", "decomposition": "sites"}),
    "cubic": ("hubbard", 4, {"lattice": "cubic"}),
    "symbols and pcst": ("hubbard", 4, {"symbolic": "U", "method": "pcst"}),
    "two bonds": (electrons("square", nnn=f"x * ({HOP} + hc({HOP})) / 3"), 4, {}),
    "no term": ("hubbard", 1, {}),
}


@pytest.mark.parametrize("name", JOBS)
def test_every_form_equals_that_of_the_pauli_strings(monkeypatch, tmp_path, name):
    model, order, options = JOBS[name]
    held = lce.effective_model(model, order, no_cache=True, **options)
    monkeypatch.setattr(IsotropicOperator, "instead_of", lambda *_: None)
    listed = lce.effective_model(model, order, no_cache=True, **options)
    assert held._classes is not None and listed._classes is None
    assert [held[n] for n in range(min(5, len(listed)))] == listed[:5]
    assert (str(held), held.to_latex()) == (str(listed), listed.to_latex())
    assert (held.to_json(), held.to_csv(), len(held)) == (
        listed.to_json(),
        listed.to_csv(),
        len(listed),
    )
    held.save(tmp_path / "spins.json")
    assert lce.load_result(tmp_path / "spins.json") == held and held[-3:] == listed[-3:]


def test_anisotropy_that_shows_only_at_the_last_order():
    """A hop that turns the spin about y gives the exchange with that neighbour turned too."""
    flip = "Cdagup[0] * Cdn[1] - Cdagdn[0] * Cup[1]"
    model = electrons(CHAIN, far=f"x * ({flip} + hc({flip}))")
    assert lce.effective_model(model, 1)._classes is not None
    spins = lce.effective_model(model, 2)
    second = {x.operators[0][0]: x[2] for x in spins if x.operators and x.operators[1][2] == [2]}
    assert second == {"Sigmax": -1, "Sigmay": 1, "Sigmaz": -1}


def test_a_long_text_has_one_product_of_each_class(monkeypatch):
    def counts(text):
        """By series: the products of a cell."""
        found = {}
        for line in text.partition("\nwhere")[0].splitlines()[1:]:
            if line.endswith("times"):
                series = line
            else:
                images = re.search(r"(\d+) images", line)
                found[series] = found.get(series, 0) + (int(images[1]) if images else 1)
        return found

    whole = str(lce.effective_model("hubbard", 6, lattice="triangular"))
    monkeypatch.setattr(effective_terms, "_MOST_PRODUCTS", 0)
    abridged = str(lce.effective_model("hubbard", 6, lattice="triangular"))
    assert counts(abridged) == counts(whole) and len(abridged) < len(whole) / 3
    assert "symmetric images" in abridged.splitlines()[0]


def test_pauli_strings_that_do_not_fit_are_refused(monkeypatch):
    spins = lce.effective_model("hubbard", 4)
    monkeypatch.setattr(spin_classes, "free_memory", lambda: 1000)
    with pytest.raises(lce.LceError, match="Pauli strings need .* Text and LaTeX"):
        spins.to_json()
    assert spins[1].operators[0][0] == "Sigmax" and "S[A(0,0)]" in str(spins)
