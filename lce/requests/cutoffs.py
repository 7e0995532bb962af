"""Chooses a safe cutoff for the kind `boson`, and warns if that of `boson-N` is not safe."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from math import inf

from lce.arithmetic.scalars import Scalar
from lce.errors import LceError
from lce.model.expressions.numbers import located
from lce.model.kinds import MAX_STATES
from lce.model.model import Model, model_terms, with_cutoff
from lce.model.terms import Terms
from lce.system.bosons.survey import Demand, Survey
from lce.system.compiler import compile_system, reference_kind
from lce.system.excitations.sectors import Sector, choose_sectors
from lce.system.excitations.shells import Shell, chosen_shells, probed_shells
from lce.system.system import System

# A product of operators seldom passes more states above its ends than this.
_MOST_SPARE_STATES = 6


@dataclass(frozen=True)
class Purpose:
    """What is asked of a model, as far as that decides which states matter."""

    order: int
    with_bands: bool = False
    level: Scalar | None = None
    width: Scalar | None = None
    observables: Sequence[Mapping[str, object]] = ()
    with_every_level: bool = False
    insertions: int = 1  # how often the observables act on one path
    degenerate: bool = False  # the whole lowest level is kept
    with_pairs: bool = False  # and then the level is theirs
    extra_orders: int = 0  # by which `order` exceeds that of the result


class TooFewBosons(Exception):
    """The bands that were chosen need this larger cutoff on the kind `boson`."""


def with_safe_cutoff(model: Model, symbolic: Sequence[str], purpose: Purpose) -> Model:
    """The model with a cutoff for its `boson` sites that cannot change the result."""
    while any(kind.unbounded for kind in model_terms(model).evaluator.kinds):
        terms = model_terms(model, symbolic)
        if purpose.with_every_level:
            raise LceError(
                "the effective operator lists every level, so no cutoff on the bosons is safe. "
                "Use boson-N, and raise N until the amplitudes of the low levels settle"
            )
        lacking = next((x for x in _all_demands(terms, purpose) if x.kind.unbounded), None)
        if lacking is None:
            break
        cutoff = _cutoff_for(lacking)
        with located(f"the bosons need a cutoff of {cutoff}"):
            model = with_cutoff(model, cutoff)
    return model


def _cutoff_for(demand: Demand) -> int:
    if demand.bosons >= MAX_STATES:
        advice = _cure(demand) or "Use boson-N, and raise N until the result settles"
        raise LceError(f"no cutoff on the bosons is safe: {_why_endless(demand)}. {advice}")
    return int(demand.bosons)


def _cure(demand: Demand) -> str | None:
    """For true bosons that have no state to expand about, which no cutoff approaches."""
    if " has no lowest " not in demand.cause:
        return None
    if demand.cause.startswith("reference"):
        return 'For unrestricted bosons, name their number in [reference], as in "(N - 1)^2"'
    return "For unrestricted bosons, add a repulsion such as N * (N - 1) to H0"


def _why_endless(demand: Demand) -> str:
    if _cure(demand):
        return demand.cause
    if demand.order:
        return f"V reaches more bosons than a site can hold by order {demand.order}"
    many = "any number of" if demand.bosons == inf else f"{demand.bosons:.0f}"
    return f"the levels of H0 that are needed, or the steady state, hold {many} bosons"


def _all_demands(terms: Terms, purpose: Purpose) -> Iterator[Demand]:
    """Those that are not met. The model is compiled only once its reference state fits."""
    reference_kind(terms, purpose.degenerate)  # refuses a model that lacks its [reference]
    survey = Survey(terms, purpose.observables)
    yield from _unmet(survey.of_named_sites())
    asked = [] if purpose.level is None else [purpose.level]
    yield from _unmet(survey.of_reference(), survey.of_bands(asked, purpose.width))
    cutoff = max(kind.dimension for kind in terms.evaluator.kinds if kind.truncated) - 1
    with located(f"with the cutoff {cutoff}, which the bosons need"):
        system = compile_system(terms, degenerate=purpose.degenerate)
    sectors = _sectors(system, purpose)
    if purpose.level is not None and not sectors and system.is_lindbladian:
        yield from _of_decay_rate(terms, system, purpose.level)
    energies = [system.energy(species) for sector in sectors for species in sector.species]
    yield from _unmet(_demands(survey, system, sectors, purpose), survey.of_lower_levels(energies))


def _of_decay_rate(terms: Terms, system: System, level: Scalar) -> Iterator[Demand]:
    """|n><0| decays half as fast as |n><n|, so only then have all such levels been seen."""
    fastest = max(-complex(system.energy(species)).imag for species in system.species)
    for kind in terms.evaluator.kinds if fastest < -2 * complex(level).imag else ():
        yield Demand(kind, kind.dimension, None, "the level")


def _sectors(system: System, purpose: Purpose) -> list[Sector]:
    try:
        return choose_sectors(system, purpose.level, purpose.width) if purpose.with_bands else []
    except LceError:
        return []  # the caller names the levels that there are


def _shells(system: System, purpose: Purpose) -> list[Shell]:
    try:
        return chosen_shells(system, purpose.level) + probed_shells(system)
    except LceError:
        return []


def _unmet(*groups: Iterator[Demand]) -> list[Demand]:
    demands = [demand for group in groups for demand in group if not demand.is_met]
    return sorted(demands, key=lambda demand: -demand.bosons)


def _demands(
    survey: Survey, system: System, sectors: Sequence[Sector], purpose: Purpose
) -> Iterator[Demand]:
    # The weights of bands that mix need their Bloch matrix to one order more.
    spare = bool(purpose.observables) and any(len(s.states(system)) > 1 for s in sectors)
    with_created = purpose.with_bands and purpose.level is None
    shown = system.species if purpose.with_every_level else [x for s in sectors for x in s.species]
    energies = [sector.energy for sector in sectors]
    if purpose.with_pairs:
        with_created, shells = purpose.level is None, _shells(system, purpose)
        shown += [(system.colours[u], a) for x in shells for own in x.contents for u, a in own]
        energies += [*(shell.energy for shell in shells), *map(system.energy, shown)]
        yield from survey.of_lower_levels([purpose.level] if purpose.level else [])
    yield from survey.of_named_sites()
    yield from survey.of_reference()
    yield from survey.of_bands(energies, purpose.width)
    for demand in survey.of_paths(
        system, [*shown, *system.partners], purpose.order + spare, with_created, purpose.insertions
    ):
        first = demand.order and max(demand.order - spare, 0)
        yield Demand(demand.kind, demand.bosons, first, demand.cause)


def cutoff_warnings(
    model: Model,
    symbolic: Sequence[str],
    system: System,
    sectors: Sequence[Sector],
    purpose: Purpose,
) -> Iterator[str]:
    terms = model_terms(model, symbolic)
    if not any(kind.truncated for kind in terms.evaluator.kinds):
        return
    try:
        unmet = _unmet(_demands(Survey(terms, purpose.observables), system, sectors, purpose))
    except LceError as error:
        yield f"the boson cutoff may change the result from order 0 on; it was not checked: {error}"
        return
    if lacking := next((demand for demand in unmet if demand.kind.unbounded), None):
        raise TooFewBosons(_cutoff_for(lacking))
    changing = [demand for demand in unmet if demand.order is not None]
    if first := min(changing, key=lambda demand: demand.order or 0, default=None):
        shown = max((first.order or 0) - purpose.extra_orders, 0)
        effect = f"can change the result from order {shown} on"
        effect += f"{', and no cutoff is safe' * bool(_cure(first))}, as {first.cause}"
    elif first := next(iter(unmet), None):
        effect = f"leaves out a band from order 0 on: {first.cause} holds more bosons"
    else:
        return
    most, cure = first.kind.dimension - 1, _cure(first)
    yield (
        f"the boson cutoff of {first.kind.name} {effect}"
        + (f". {cure}" if cure else f"; {_remedy(model, symbolic, purpose)}")
        + f". If a site is meant to hold at most {most}, say so with the kind hard-core-boson"
        + (f"-{most}" if most > 1 else "")
    )


def _remedy(model: Model, symbolic: Sequence[str], purpose: Purpose) -> str:
    try:
        free = with_safe_cutoff(with_cutoff(model, 2, "boson"), symbolic, purpose)
    except LceError as error:
        return str(error).replace("Use boson-N, and raise N", "Raise the cutoff")
    least = max(kind.dimension for kind in model_terms(free).evaluator.kinds if kind.unbounded) - 1
    for cutoff in range(least, least + _MOST_SPARE_STATES):
        try:
            terms = model_terms(with_cutoff(model, cutoff, f"boson-{cutoff}"), symbolic)
            if not any(_all_demands(terms, purpose)):
                return f"for unrestricted bosons use the kind boson, or boson-{cutoff}"
        except LceError:
            continue
    return "no larger cutoff helps, so for unrestricted bosons use the kind boson"
