"""`verify` checks series against exact diagonalisation, and the solvers against each other."""

from __future__ import annotations

import re
import warnings
from collections.abc import Iterator, Mapping
from functools import partial
from typing import Any, Unpack

from lce.analysis.extrapolate.reliability import constant_terms, count_reliable
from lce.analysis.verification.comparison import Comparison
from lce.analysis.verification.diagonalisation import without_constants
from lce.analysis.verification.scaling import Outcome
from lce.api.verify_patches import commuting_checks, composite_checks
from lce.api.verify_thermal import thermal_checks
from lce.arithmetic.scalars import ZERO, Scalar
from lce.errors import LceError, LceWarning
from lce.expansion.thermal import METHOD
from lce.model.geometry.momenta import Momentum
from lce.model.geometry.wavevectors import wavevector
from lce.model.model import Model, chosen_cutoff, for_lattice_sums, model_terms, with_cutoff
from lce.quantities.bound_states import bound_states, checked_plan
from lce.quantities.effective_model import effective_model
from lce.quantities.energy import ground_state_energy
from lce.quantities.expectation import expectation
from lce.quantities.gap import dispersion
from lce.quantities.pair_plans import solve_pairs
from lce.requests.documentation import explained
from lce.requests.excitation import chosen_excitation
from lce.requests.high_temperature import ThermalRequest, serve_thermal
from lce.requests.options import METHODS, ModelLike, Options, as_terms, resolve_model, whole_number
from lce.requests.request import Request
from lce.requests.serving import serve
from lce.results.bands.dispersion import Dispersion
from lce.results.result import Result
from lce.results.series import Series
from lce.results.verdicts import Verification
from lce.system.reference.constraint import ConstrainedSystem, is_constraint
from lce.system.reference.stabilizers import is_commuting
from lce.two_body.bound_series import bound_series
from lce.two_body.compact import flat_continuum

# For a model whose warnings have just been given.
_without_warnings = partial(warnings.catch_warnings, action="ignore", category=LceWarning)


@explained(
    operator="The operator whose expectation value is checked. By default H0, or Sz if `thermal`.",
    thermal="Check the series in beta instead: ln Z, and the operator's average and correlations.",
    k="The total momentum at which bound states are checked. By default pi for each vector.",
)
def verify(
    model: ModelLike,
    order: int = 5,
    *,
    level: Any = None,
    operator: str | Mapping[str, str] | None = None,
    k: Any = None,
    excite: str | Mapping[str, str] | None = None,
    thermal: bool = False,
    **options: Unpack[Options],
) -> Verification:
    """Checks series against exact diagonalisation of a small torus, and against the other solver.

    They are the energy, the bands, an expectation value and the bound states; or the effective
    model, if the lowest level is degenerate. It takes no `method`, `symbolic` or `broad`.

    A commuting H0, and a particle that `excite` names, are checked on a patch of the lattice.

    Returns
    -------
    Verification
        A row for each check. `agree` says whether some were made and none failed.
    """
    for name in ("method", "symbolic", "broad"):
        if options.get(name):
            raise LceError(f"verify takes no '{name}'")
    whole_number("order", order, 1)
    observables = [] if operator is None else [as_terms(operator)]
    shared: Any = {k: v for k, v in options.items() if k not in ("set", "lattice", "method")}

    def at_high_temperature(request: ThermalRequest) -> Verification:
        _refuse({"level": level, "k": k, "excite": excite}, "verify checks the series in beta")
        with _without_warnings():
            outcomes = list(thermal_checks(request, next(iter(observables), None), shared))
        return _report(request, outcomes, {})

    if thermal:
        return serve_thermal("verify", model, order, options, at_high_temperature)
    model, options, excitation = chosen_excitation(model, options, excite)

    def about_one_state(request: Request) -> Verification:
        request.compile(*observables)
        wavevector(k, None, request.model.lattice.vectors)
        energy = ground_state_energy(request.model, order, **shared)
        bands = dispersion(request.model, order, level=level, **shared)
        with _without_warnings():
            checks = _Checks(request, shared)
            outcomes = checks.comparison.energy_and_bands(energy, bands)
            outcomes += _against_pcst(request, energy, bands, level, shared)
            further = {
                "the expectation value": checks.expectation(*observables),
                "bound states": checks.bound_states(energy, k, level),
            }
        return _report(request, outcomes, further)

    def on_a_patch(request: Request) -> Verification:
        _refuse({"level": level, "k": k}, "verify checks this model on a patch")
        energy = (
            None
            if isinstance(excitation, str)
            else ground_state_energy(request.model, order, **shared)
        )
        compute: Any = partial(dispersion, request.model, order, excite=excitation, **shared)
        try:
            bands = compute()
        except LceError as error:
            if excitation:
                raise
            bands = None
            request.notes.append(f"no band is checked: {error}")
        with _without_warnings():
            if isinstance(excitation, Mapping) and not is_commuting(request.terms):
                outcomes = list(composite_checks(request, excitation, bands))
            else:
                outcomes = list(commuting_checks(request, excitation, energy, bands))
            outcomes += _solvers_agree(request, shared, (energy, bands), excitation, observables)
        return _report(request, outcomes, {}, "patch_order")

    def within_a_level(request: Request) -> Verification:
        given = {"level": level, "operator": operator, "k": k}
        _refuse(given, "the lowest level is degenerate, so verify checks the effective model")
        return _report(request, _Checks(request, shared).effective_model(), {})

    def averaged(request: Request) -> Verification:
        _refuse({"level": level, "k": k}, "momentum is not conserved")
        energy = ground_state_energy(request.model, order, **shared)
        with _without_warnings():
            outcomes = list(_average_checks(request, energy, observables, shared))
        return _report(request, outcomes, {})

    with _without_warnings():
        resolved = resolve_model(model, options.get("set"), options.get("lattice"))
    if model_terms(for_lattice_sums(resolved)).random and not excitation:
        return serve("verify", model, order, options, averaged, averages=True)
    if excitation:
        return serve("verify", model, order, options, on_a_patch)
    try:
        asked: Any = {"with_bands": True, "observables": observables, "commuting": on_a_patch}
        return serve("verify", model, order, options, about_one_state, level, **asked)
    except LceError as refusal:
        try:
            serve("verify", model, order, options, _require_a_level, degenerate=True)
        except LceError:
            raise refusal from None
    return serve("verify", model, order, options, within_a_level, degenerate=True)


def _refuse(given: Mapping[str, Any], cause: str) -> None:
    for name, value in given.items():
        if value is not None:
            raise LceError(f"{cause}; leave out '{name}'")


def _require_a_level(request: Request) -> None:
    """A few ordered states are no such level: a [reference] should choose among them."""
    if not is_constraint(request.terms) or ConstrainedSystem.of(request.terms).reference.is_rigid:
        request.compile()


def _solvers_agree(
    request: Request,
    options: Any,
    results: tuple[Series | None, Dispersion | None],
    excite: Any,
    observables: list[dict[str, str]],
) -> Iterator[Outcome]:
    (energy, bands), given = results, (request.model, request.order)
    solvers = [options | {"method": method} for method in ("projective", "pcst")]
    if energy:
        other = ground_state_energy(*given, **solvers[1])
        yield Outcome("energy, two solvers", _match([energy], [other]), _reach([energy, other]))
    if bands and all(block.closed for block in bands._blocks):
        first, second = (dispersion(*given, excite=excite, **each) for each in solvers)
        yield _bands_agree(first, second, request.model.lattice.dimension)
    for terms in observables:
        values = [expectation(*given, terms, **each) for each in solvers]
        yield Outcome("expectation, two solvers", _match(values[:1], values[1:]), _reach(values))


def _average_checks(
    request: Request, energy: Series, observables: list[dict[str, str]], options: Any
) -> Iterator[Outcome]:
    yield Outcome("exact diagonalisation", None, "no one torus has the average over [disorder]")
    model, disorder = request.model, request.compile().disorder
    sites = ground_state_energy(model, request.order, **options | {"decomposition": "sites"})
    bonds = ground_state_energy(model, request.order, **options | {"decomposition": "bonds"})
    agree = _match([energy, energy], [sites, bonds])
    yield Outcome("energy, two decompositions", agree, _reach([energy, sites, bonds]))
    if disorder and disorder.envelope:
        yield Outcome("two solvers", None, "pcst takes no random H0 with bonds")
    else:
        yield from _solvers_agree(request, options, (energy, None), None, observables)


def _report(
    request: Request,
    outcomes: list[Outcome],
    further: Mapping[str, list[Outcome]],
    key: str = "diagonalised_order",
) -> Verification:
    def reached(made: list[Outcome]) -> int:
        return min((x.order for x in made if x.agrees is not None and x.order), default=0)

    orders: dict[str, Any] = {
        key: reached(outcomes),
        "further_orders": {name: reached(made) for name, made in further.items() if made} or None,
    }
    info = request.info([METHOD] if isinstance(request, ThermalRequest) else METHODS, **orders)
    verdicts = {True: "agree", False: "DISAGREE", None: "not checked"}
    rows = [
        {"check": x.check, "verdict": verdicts[x.agrees], "detail": x.detail}
        for x in sum(further.values(), outcomes)
    ]
    return Verification(rows, info)


class _Checks:
    """Those beyond the energy and the bands. What was not asked for may leave only a note."""

    def __init__(self, request: Request, options: Any) -> None:
        self._request, self._options = request, options
        self._model, self._order = request.model, request.order
        self.comparison = Comparison(request.model, request.purpose.degenerate)

    def _compared(self, result: Result) -> Comparison:
        """With the cutoff on the bosons that the result needed."""
        cutoff = result.info.get("boson_cutoff")
        if cutoff is None or cutoff == chosen_cutoff(self._model):
            return self.comparison
        return Comparison(with_cutoff(self._model, cutoff))

    def _two_solvers(self, name: str, first: list[Series], compute: Any) -> Outcome:
        check = f"{name}, two solvers"
        try:
            second = compute(method="pcst")
        except LceError as error:
            return Outcome(check, None, str(error))
        others = [second] if isinstance(second, Series) else list(second)
        return Outcome(check, _match(first, others), _reach(first + others))

    def expectation(self, operator: Mapping[str, str] | None = None) -> list[Outcome]:
        label, terms = ("the operator", operator) if operator else _own_operator(self._request)
        name = f"expectation of {label}"
        compute: Any = partial(expectation, self._model, self._order, terms, **self._options)
        try:
            value = compute()
        except LceError as error:
            if operator:
                raise
            return [Outcome(name, None, f"{error}; choose another with --operator")]
        exact = self._compared(value).expectation(f"{name}, diagonalisation", terms, value)
        return [*exact, self._two_solvers(name, [value], compute)]

    def bound_states(self, energy: Series, k: Any, level: Any) -> list[Outcome]:
        # At this momentum, hops to nearest neighbours cancel in the relative motion.
        chosen = ["pi"] * self._model.lattice.dimension if k is None else k
        given = wavevector(chosen, None, self._model.lattice.vectors)
        name = f"bound states at k = {','.join(given.info()['k'])}"
        twice = None if level is None else f"2 * ({level})"
        compute: Any = partial(
            bound_states, self._model, self._order, k=chosen, level=twice, **self._options
        )
        try:
            shapes = _shapes(self._model, given.k, twice, k is not None, self._options)
            if not (states := compute()):
                raise LceError("none has a series to this order")
        except LceError as error:
            if k is not None:
                return [Outcome(name, None, str(error))]
            self._request.notes.append(
                f"{name} are not checked: {error}; --k checks them at a momentum of your choice"
            )
            return []
        own = [[shape for start, shape in shapes if start == list(x._scalars[:2])] for x in states]
        compact = [x for x, found in zip(states, own, strict=True) if "tail" not in found]
        check, outcomes = f"{name}, diagonalisation", []
        if compact:
            momentum = [complex(x).real for x in given.k]
            is_finite = all(set(found) == {"finite"} for found in own if "tail" not in found)
            comparison = self._compared(states)
            outcomes += comparison.bound_states(check, energy, compact, momentum, is_finite)
        if tailed := len(states) - len(compact):
            cause = f"{tailed} of {len(states)} have a tail that winds around every torus"
            outcomes.append(Outcome(check, None, cause))
        outcomes.append(self._two_solvers(name, list(states), compute))
        if k is None:
            self._request.notes += [f"{x.check}: {x.detail}" for x in outcomes if x.agrees is None]
        return [x for x in outcomes if k is not None or x.agrees is not None]

    def effective_model(self) -> list[Outcome]:
        compute: Any = partial(effective_model, self._model, self._order, **self._options)
        first, check = compute(), "effective model, two solvers"
        with _without_warnings():
            outcomes = self.comparison.effective_model("effective model, diagonalisation", first)
            try:
                second = compute(method="pcst")
            except LceError as error:
                return [*outcomes, Outcome(check, None, str(error))]
            a, b = ({str(x.operators): x._scalars for x in each} for each in (first, second))
            zero = [ZERO] * (self._order + 1)
            pairs = (zip(a.get(key, zero), b.get(key, zero), strict=True) for key in a | b)
            differing = [n for pair in pairs for n, (x, y) in enumerate(pair) if x != y]
            if not differing:
                return [*outcomes, Outcome(check, True, f"to order {self._order}")]
            # Their bases differ by a rotation, so only their spectra must agree.
            (other,) = self.comparison.effective_model(check, second)
        detail = f"the couplings differ from order {min(differing)} on, which a rotation allows"
        if min(other.order, outcomes[0].order) < min(differing):
            return [*outcomes, Outcome(check, None, f"{detail}; no torus reaches that order")]
        agree = bool(other.agrees and outcomes[0].agrees)
        spectra = f"the spectra {'agree' if agree else 'do not agree'} to order {other.order}"
        return [*outcomes, Outcome(check, agree, f"{detail}; {spectra}")]


def _own_operator(request: Request) -> tuple[str, dict[str, str]]:
    """H0, or V if only jumps make up H0; with its name."""
    terms, small = request.terms, rf"(?<![\w.]){re.escape(request.model.expand_in)}\b"
    for value, group in enumerate((terms.unperturbed, terms.perturbation)):
        keys = {term.key for term in without_constants(group)}
        table = {
            key: re.sub(small, str(value), str(text))
            for key, text in terms.hamiltonian.items()
            if key in keys
        }
        if table:
            return ("H0", "V")[value], table
    return "H0", {"onsite": "0"}


def _shapes(
    model: Model, momentum: Momentum, level: Any, with_tails: bool, options: Any
) -> list[tuple[list[Scalar], str]]:
    """Each bound state's first two coefficients, and "finite", "compact" or "tail"."""

    def work(request: Request) -> list[tuple[list[Scalar], str]]:
        found = []
        for problem in solve_pairs(request, checked_plan(request, None)).problems:
            shape = "finite"
            if not problem.shell.is_finite:
                is_flat = flat_continuum(problem, problem.per_cell(momentum)) is not None
                shape = "compact" if is_flat else "tail"
            if shape == "tail" and not with_tails:
                raise LceError("pairs drift apart at first order, which makes the search slow")
            found += [(state.numbers, shape) for state in bound_series(problem, momentum)]
        if not found:
            raise LceError("none splits off the continuum at zeroth or first order")
        return found

    return serve("bound-states", model, 1, options, work, level, with_pairs=True)


def _against_pcst(
    request: Request, energy: Series, bands: Dispersion, level: Any, options: Any
) -> Iterator[Outcome]:
    order, dimension = request.order, request.model.lattice.dimension
    of_bands = partial(Outcome, "bands, two solvers")
    try:
        other = ground_state_energy(request.model, order, method="pcst", **options)
        yield Outcome("energy, two solvers", _match([energy], [other]), _reach([energy, other]))
        if "pcst" in bands.info["method"]:
            yield of_bands(None, "a band is not closed, so only pcst applies")
            return
        second = dispersion(request.model, order, level=level, method="pcst", **options)
    except LceError as error:
        yield Outcome("two solvers", None, str(error))
        return
    if not all(block.closed for block in bands._blocks):
        yield of_bands(None, "a band is not closed, so they may differ")
        return
    yield _bands_agree(bands, second, dimension)


def _bands_agree(bands: Dispersion, second: Dispersion, dimension: int) -> Outcome:
    pairs = [
        [
            [band for band in each.at(k) for _ in range(band.multiplicity)]
            for each in (bands, second)
        ]
        for k in (0, ["pi/2", *["pi"] * (dimension - 1)])
    ]
    compared = [band for pair in pairs if all(pair) for side in pair for band in side]
    agree = all(_match(*pair) for pair in pairs)
    if agree and not compared:
        return Outcome("bands, two solvers", None, "no band has a series at the two momenta")
    reach = _reach(compared) if compared else f"to order {bands.info['order']}"
    return Outcome("bands, two solvers", agree, f"{reach}, at two momenta")


def _match(first: list[Series], second: list[Series]) -> bool:
    """Rounded coefficients match within their errors, and rounding may leave bands out."""
    numbers = [[series._scalars for series in side] for side in (first, second)]
    if all(series.exact for series in first + second):
        return numbers[0] == numbers[1]
    fewer, more = sorted(numbers, key=len)
    found = all(series in more for series in fewer)
    return found and (len(fewer) < len(more) or all(series in fewer for series in more))


def _reach(compared: list[Series]) -> str:
    count = min(count_reliable(each._scalars, constant_terms(each)) for each in compared)
    lost = "" if count == len(compared[0]) else " (rounding leaves no digit of the next)"
    return f"to order {count - 1}{lost}"
