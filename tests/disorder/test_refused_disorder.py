"""What a model with [disorder] may not be or ask for."""

import pytest

import lce

TERMS = {"onsite": "Sz", "nn": "x*w*Sx[0]*Sx[1]"}
ORDERED = {"reference": {"onsite": "Sz"}}


def chain(distribution, hamiltonian=TERMS, **keys):
    keys = {"expand_in": "x", "lattice": "chain", "sites": "spin-1/2"} | keys
    return lce.Model(hamiltonian=hamiltonian, disorder={"w": distribution}, **keys)


@pytest.mark.parametrize(
    ("distribution", "keys", "message"),
    [
        ({"values": [0, 1], "weights": [2, -1]}, {}, "not negative, but one is -1"),
        ({"values": [0, 1], "weights": [0.5, 0.6]}, {}, "add up to 1, but their sum is 11/10"),
        ({"values": [0, 1], "weights": [1]}, {}, "disorder.w.*expected 2 entries, not 1"),
        ({"values": []}, {}, "expected a list"),
        ({"values": 3, "weights": [1]}, {}, "expected a list"),
        ({"uniform": [1, 0]}, {}, "the lower first"),
        ({"uniform": [0, 1], "values": [1]}, {}, "expected { values"),
        ({"values": [0, "x"]}, {}, "holds the small parameter"),
        ({"values": [0, 1]}, {"parameters": {"w": 1}}, "'w' is also a parameter"),
        ({"values": [0, 1]}, {"expand_in": "w"}, "'w' is also the small parameter"),
        ({"values": [0, 1]}, {"parameters": {"a": "2*w"}}, "only in a term of the Hamiltonian"),
        (
            {"values": [1, 2]},
            {"jumps": {"onsite": {"operator": "Sm", "rate": "w"}}},
            "only in a term of the Hamiltonian",
        ),
        (
            {"values": [1, 2]},
            {"long_range": [{"term": "x*Sx[0]*Sx[1]", "exponent": 3}]},
            "unbounded range allows no",
        ),
    ],
)
def test_bad_tables(distribution, keys, message):
    with pytest.raises(lce.LceError, match=message):
        chain(distribution, **keys)


@pytest.mark.parametrize(
    ("distribution", "terms", "keys", "message"),
    [
        ({"values": [-1, 2]}, {"onsite": "w*Sz"}, {}, "changes the reference state"),
        ({"values": [0, 2]}, {"onsite": "w*Sz"}, {}, "changes the reference state"),
        ({"values": [0, 1]}, {"onsite": "Sz + w*Sx"}, {}, "changes the reference state"),
        ({"uniform": [1, 2]}, {"onsite": "w*Sz"}, {}, "cannot stand in H0"),
        ({"uniform": [1, 2]}, {"nn": "x*Sx[0]*Sx[1]/w"}, {}, "as a polynomial"),
        ({"uniform": [-1, 1]}, {"nn": "x*sqrt(w^2)*Sx[0]*Sx[1]"}, {}, "as a polynomial"),
        ({"uniform": [-1, 1]}, {"nn": "x*(w^2)^(1/2)*Sx[0]*Sx[1]"}, {}, "as a polynomial"),
        ({"values": [0, 1]}, {"nn": "x*(-1)^w*Sx[0]*Sx[1]"}, {}, "in an exponent"),
        ({"values": [0, 1]}, {"nn": "x*Sx[0]*Sx[1]/w"}, {}, "with w = 0: division by zero"),
        (
            {"values": [0, 1]},
            {"onsite": "x*Sx", "nn": "-w*Sz[0]*Sz[1]"},
            ORDERED,
            "changes the reference state",
        ),
        (
            # Every single flip costs energy, but two neighbours can cost none.
            {"values": [1, 3]},
            {"onsite": "Sz + x*Sx", "nn": "(1 - w)*(Sz[0] + 1/2)*(Sz[1] + 1/2)"},
            ORDERED,
            "may change the reference state",
        ),
    ],
)
def test_bad_draws(distribution, terms, keys, message):
    with pytest.raises(lce.LceError, match=message):
        lce.ground_state_energy(chain(distribution, TERMS | terms, **keys), 4)


def test_symbolic_weights_must_add_up_for_all_values():
    model = chain({"values": [0, 1], "weights": ["p", "1/2"]}, parameters={"p": "1/2"})
    with pytest.raises(lce.LceError, match="add up to 1"):
        lce.ground_state_energy(model, 2, symbolic="p")


@pytest.mark.parametrize(
    "compute",
    [lce.gap, lce.dispersion, lce.bound_states, lce.effective_operator, lce.contributions],
)
def test_momentum_is_not_conserved(compute):
    with pytest.raises(lce.LceError, match=r"momentum is not conserved.*plot spectrum"):
        compute("random-tfim", 2)


def test_an_observable_cannot_be_random():
    with pytest.raises(lce.LceError, match="'J' is random"):
        lce.expectation("random-tfim", 2, "J*Sz")


def test_a_finite_cluster_has_no_draws():
    with pytest.raises(lce.LceError, match=r"no \[disorder\]"):
        lce.FiniteCluster("random-tfim", [3, 3])


def test_samples_need_disorder_in_v():
    with pytest.raises(lce.LceError, match=r"are for a model with \[disorder\]"):
        lce.spectrum("tfim", 2, "Sx", 0.1, seed=1)
    with pytest.raises(lce.LceError, match="an H0 that has no random term"):
        lce.spectrum(chain({"values": [1, 2]}, TERMS | {"onsite": "w*Sz"}), 2, "Sx", 0.1)


@pytest.mark.parametrize("options", [{"set": {"J": 1}}, {"symbolic": "J"}])
def test_a_random_name_is_no_parameter(options):
    with pytest.raises(lce.LceError, match="'J' is random, and no parameter"):
        lce.ground_state_energy("random-tfim", 2, **options)


def test_an_unused_name_gets_a_warning():
    with pytest.warns(lce.LceWarning, match="no term of the Hamiltonian holds 'w'"):
        chain({"values": [0, 1]}, {"onsite": "Sz + x*Sx"})


def test_a_random_h0_takes_no_broad_width():
    model = chain({"values": ["1/10", 2]}, TERMS | {"onsite": "w*Sz"})
    with pytest.raises(lce.LceError, match="takes no --broad"):
        lce.ground_state_energy(model, 2, broad="1/2")
