"""Warns a user of the levels that lie below or near those of a result."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from lce.arithmetic.conversions import to_text
from lce.checks.denominators import near_resonance
from lce.errors import warn
from lce.expansion.settings import Settings
from lce.system.excitations.sectors import Sector, lower_levels
from lce.system.system import System

# Closer than this share of the energy, a near resonance gets a warning rather than a note.
_ALARMING = 1e-3
_MOST_WARNINGS = 3


def report_lower_level(system: System, sectors: Sequence[Sector], level: Any) -> str | None:
    """The lowest level's energy, with a warning, if the default choice of bands leaves it out."""
    lower = lower_levels(system, sectors) if level is None else []
    energy = to_text(system.energy(lower[0]).numeric()) if lower else None
    warn_of_lower_level(energy)
    return energy


def warn_of_lower_level(energy: str | None) -> None:
    if energy:
        argument = energy if set(energy) <= set("0123456789./") else f'"{energy}"'
        warn(
            f"the lowest band is left out: the level {energy} lies below those shown, which are "
            f"the ones that V creates; ask for it with --level {argument}"
        )


def composite_note(system: System, sectors: Sequence[Sector]) -> list[str]:
    """If V makes the bands' particles only with several others, as a gauge field's links."""
    species, counts = {each for sector in sectors for each in sector.species}, []
    for coupling in system.couplings:
        for levels in coupling.elements.after[~coupling.elements.before.any(axis=1)].tolist():
            if species & set(zip(coupling.colours, levels, strict=True)):
                counts.append(len(list(filter(None, levels))))
    if min(counts, default=0) <= 2:
        return []
    return [
        f"no term of V makes this particle alone, only {min(counts)} or more at once. For the band "
        "of such a group, give --excite an operator that makes it"
    ]


def warn_if_not_closed(conversion: str | None) -> None:
    if conversion:
        warn(
            f"a band is not closed: {conversion}. Its series is a diagonal element of the "
            "effective operator, not an eigenvalue"
        )


def near_resonance_notes(
    system: System, sectors: Sequence[Sector], order: int, settings: Settings, for_states: bool
) -> list[str]:
    """Of the vacuum and of each sector. Warns of the closest, or else returns one note."""
    messages: dict[str, float] = {}
    for sector in (None, *sectors):
        found = near_resonance(system, sector, order, settings, for_states)
        if found is None:
            continue
        level, remedy = "the reference state", ""
        if sector:
            name = system.species_label(sector.species[0])
            level = f"the level {name} of energy {sector.energy.numeric()}"
            remedy = "; make the energies equal" + " or use --broad" * (not for_states)
        first = found.order - settings.extra_orders
        message = (
            f"near resonance: the state of the {len(found.particles)} particles "
            f"{', '.join(map(system.species_label, found.particles))} lies only "
            f"{found.distance:.3g} from {level}. From order {first} on the series may "
            f"divide by that distance, and converge only for tiny couplings{remedy}"
        )
        messages[message] = found.share
    closest_first = sorted(messages, key=messages.__getitem__)
    alarming = [message for message in closest_first if messages[message] <= _ALARMING]
    for message in alarming[:_MOST_WARNINGS]:
        warn(message)
    return [] if alarming else closest_first[:1]
