"""An effective model says what its states are."""

import json

import pytest
from helpers import ising

import lce

LADDER = {"rung": "dot(S[0], S[1])", "onsite": "-Sz", "leg": "J * dot(S[0], S[1])"}
HOP = "Cdagup[0] * Cup[1] + Cdagdn[0] * Cdn[1]"


def test_the_legend_fixes_the_sign_of_a_field(tmp_path):
    fresh = lce.effective_model(ising(lattice="ladder", hamiltonian=LADDER), 1)
    fresh.save(tmp_path / "saved.json")
    for result in (fresh, lce.load_result(tmp_path / "saved.json")):
        # Polarised rungs cost J/2 each, and singlets nothing: the field is +J/4 on the former.
        assert "(1/4 J + O(J^2)) times\n    Sigmaz[A+B(0)]\n" in str(result)
        assert str(result).endswith(
            "where on A+B\n  Sigmaz = +1 is |1/2,1/2>\n"
            "  Sigmaz = -1 is sqrt(2)/2 |1/2,-1/2> - sqrt(2)/2 |-1/2,1/2>"
        )
        assert r"\sigma^z = +1\text{ is }|\text{1/2,1/2}\rangle" in result.to_latex()


def test_states_are_named_as_the_operators_name_them():
    assert "Sz = +1/2 is |up>\n  Sz = -1/2 is |dn>" in str(lce.effective_model("hubbard", 2))
    hamiltonian = {"onsite": "Nup * Ndn", "nn": f"J * ({HOP} + hc({HOP}))"}
    text = str(lce.effective_model(ising(sites="electron", hamiltonian=hamiltonian), 1))
    assert text.endswith("|0> is |0>\n  |1> is |up>\n  |2> is |dn>")


def test_damaged_states_are_refused(tmp_path):
    document = lce.effective_model("hubbard", 2).to_dict()
    document["supersites"][0]["states"][0] = {"|up>": 1}
    (path := tmp_path / "damaged.json").write_text(json.dumps(document))
    with pytest.raises(lce.LceError, match="a number in quotes"):
        lce.load_result(path)
