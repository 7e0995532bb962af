"""The solvers' quicker ways, against their plain ones, on random models."""

from functools import partial
from itertools import product

import numpy as np
import pytest
from helpers import PAIR_CELL, ising, random_model, system_of

import lce
from lce.arithmetic.scalars import IMAGINARY, scalar
from lce.expansion import engine
from lce.expansion.settings import Settings
from lce.flow.general_flow import BallFlow, Flow
from lce.flow.signum import Signum
from lce.flow.word_symmetries import Symmetries
from lce.flow.words import Alphabet
from lce.particles import hoppings
from lce.solvers.projective import projective_solver
from lce.solvers.states.transitions import Transitions, transitions_of
from lce.system.excitations.sectors import choose_sectors

pytestmark = pytest.mark.filterwarnings("ignore::lce.errors.LceWarning")

FLIPS = np.array([[0, 1, 1], [1, 0, 0], [1, 0, 0]])
HOP = "Cdag[0] * (C[1] + 2 * Cdag[1])"
PAIRING = {"onsite": "N", "nn": f"J * ({HOP} + hc({HOP}))"}
MODELS = {
    "two levels a site": (random_model(40, (0, 2, 2), lattice="square", mask=FLIPS), 4),
    "complex": (random_model(41, (0, 3, 7), lattice="kagome", mask=FLIPS, is_complex=True), 4),
    "three legs": (random_model(42, (0, 3, 7), legs=3, field=True), 3),
    "not Hermitian": (
        random_model(43, (0, 3, 7), lattice=PAIR_CELL, mask=FLIPS, hermitian=False),
        6,
    ),
    "bonds in H0": (lce.load("xxz"), 6),
    "fermions": (ising(lattice="triangular", sites="fermion", hamiltonian=PAIRING), 5),
    "many bits": (lce.load("heisenberg-ladder"), 10),
}


def results(model, order, **options):
    options["no_cache"] = True
    return lce.ground_state_energy(model, order, **options), *lce.gap(model, order, **options)


@pytest.mark.parametrize("name", MODELS)
def test_sweeps_equal_clusters_solved_alone(monkeypatch, name):
    monkeypatch.setattr(engine, "_WORTH_A_SWEEP", np.inf)
    alone, finished = results(*MODELS[name]), []

    def counting(sweep, clusters, start, *others, **named):
        finished.append((stop := sweep(clusters, start, *others, **named)) - start)
        return stop

    monkeypatch.setattr(engine, "_WORTH_A_SWEEP", 0)
    for kernel in ("sweep_hoppings", "sweep_energies"):
        counted = partial(counting, getattr(projective_solver, kernel))
        monkeypatch.setattr(projective_solver, kernel, counted)
    assert results(*MODELS[name]) == alone and sum(finished) > 0
    monkeypatch.setattr(projective_solver, "MOST_STATES", 600)
    assert results(*MODELS[name], decomposition="sites") == alone


@pytest.mark.parametrize("name", MODELS)
def test_columns_aimed_at_their_targets_equal_whole_ones(monkeypatch, name):
    monkeypatch.setattr(engine, "_WORTH_A_SWEEP", np.inf)
    aimed, columns = results(*MODELS[name]), projective_solver.ProjectiveSolver._columns

    def whole(solver, space, starts, wanted, *others):
        return columns(solver, space, starts, np.ones_like(wanted), *others)

    monkeypatch.setattr(projective_solver.ProjectiveSolver, "_columns", whole)
    assert results(*MODELS[name]) == aimed


def test_sweeps_in_floats(monkeypatch):
    model, order = MODELS["two levels a site"]
    monkeypatch.setattr(engine, "_WORTH_A_SWEEP", 0)
    exact, rounded = (lce.ground_state_energy(model, order, float=x) for x in (False, True))
    assert np.allclose(exact.to_numpy(), rounded.to_numpy(), rtol=1e-10)


@pytest.mark.parametrize("name", ["two levels a site", "not Hermitian", "bonds in H0"])
def test_whole_amplitudes_equal_residues(monkeypatch, name):
    model, order = MODELS[name]
    assert transitions_of(system_of(model), ()).whole_amplitudes
    whole = results(model, order)
    monkeypatch.setattr(Transitions, "whole_amplitudes", None)
    assert results(model, order) == whole


@pytest.mark.parametrize("seed", [44, 45])
def test_bands_need_no_orthonormal_states(seed):
    model = random_model(seed, (0, 3, 7), lattice=PAIR_CELL, mask=FLIPS if seed % 2 else 1)
    assert list(lce.gap(model, 5, k="pi/2")) == list(lce.dispersion(model, 5).at("pi/2"))


@pytest.mark.parametrize(
    ("model", "solved"),
    [
        (lce.load("xxz"), [False, False]),
        (random_model(46, (0, 3, 7), lattice=PAIR_CELL, mask=FLIPS), [False, True]),
    ],
)
def test_a_hermitian_bloch_operator_is_the_symmetric_one(monkeypatch, model, solved):
    level, asked, expand = system_of(model).energies[0][1].re, [], hoppings.expand
    symmetric = lce.dispersion(model, 7, level=str(level))
    monkeypatch.setattr(hoppings, "_WORTH_A_TRY", 0)
    monkeypatch.setattr(hoppings, "expand", lambda *x: asked.append(x[0].orthonormal) or expand(*x))
    assert lce.dispersion(model, 7, level=str(level)) == symmetric
    assert asked == solved


def test_a_sector_yields_the_smaller_ones_of_its_multiplets():
    """Two spins 1 with this exchange have a triplet and a quintet of one energy."""
    exchange = "dot(S[0], S[1])"
    terms = {"inner": f"-{exchange}^2", "outer": f"J * ({exchange} + {exchange}^2 / 3)"}
    system = system_of(ising(lattice=PAIR_CELL, sites="spin-1", hamiltonian=terms))
    sectors, found = choose_sectors(system, None, None), []
    assert sorted(len(each.species) for each in sectors) == [1, 1, 2, 2, 2]
    for settings, solved in ((Settings(), 1), (Settings(use_multiplets=False), 5)):
        plans = hoppings.plan_sectors(system, sectors, 4, settings, orthonormal=True)
        assert len(plans) == solved
        found.append({x.sector: x.amplitudes for x in hoppings.solve_sectors(plans, 4, settings)})
    assert found[0] == found[1]


@pytest.mark.parametrize("transformation", [False, True])
def test_the_flow_in_balls_and_by_symmetry(monkeypatch, transformation):
    alphabet = Alphabet([scalar(2) + IMAGINARY, scalar(2) - IMAGINARY])
    words, quick = list(product(range(5), repeat=4))[::3], BallFlow(Symmetries(alphabet), Signum())
    found = [quick.limit(word, transformation) for word in words]
    monkeypatch.setattr(Symmetries, "first_image", lambda _, word, transformation: (word, 0))
    plain = Flow(Symmetries(alphabet), Signum())
    values = [plain.limit(word, transformation) for word in words]
    assert any(values) and found == values


def test_a_whole_pack_of_lanes_leaves_earlier_checkpoints_in_use(monkeypatch, tmp_path):
    solve, lanes = engine.Job.solve, []

    def counting(job, *arguments):
        lanes.append(len(job.ledger.lanes))
        return solve(job, *arguments)

    monkeypatch.setattr(engine.Job, "solve", counting)
    few = lce.ground_state_energy("tfim", 4, cache=tmp_path)
    assert set(lanes) == {4}
    monkeypatch.setattr(engine, "_WORTH_A_WHOLE_PACK", 0)
    lanes.clear()
    assert lce.ground_state_energy("tfim", 4, cache=tmp_path) == few and not lanes
    assert lce.ground_state_energy("tfim", 4, no_cache=True) == few and set(lanes) == {8}
