"""Reads a column's title, such as "1/chi (mol/emu)", as a name and a product of units."""

from __future__ import annotations

import re
import unicodedata
from typing import NamedTuple

import numpy as np
from scipy import constants

from lce.errors import LceError

KELVIN_PER_MEV = 1e-3 * constants.e / constants.k
_EMU_PER_CUBIC_METRE = 1e6 / (4 * np.pi)

# Each as a factor, and the powers of emu, joule, mole and kelvin.
_UNITS: dict[str, tuple[float, tuple[int, int, int, int]]] = {
    **dict.fromkeys(["emu", "cm3", "cc", "cgs"], (1, (1, 0, 0, 0))),
    "memu": (1e-3, (1, 0, 0, 0)),
    "uemu": (1e-6, (1, 0, 0, 0)),
    "m3": (_EMU_PER_CUBIC_METRE, (1, 0, 0, 0)),
    **dict.fromkeys(["Oe", "G", "Gauss"], (1, (0, 0, 0, 0))),
    **{
        f"{prefix}J": (x, (0, 1, 0, 0))
        for prefix, x in zip(["", "m", "u", "k"], [1, 1e-3, 1e-6, 1e3], strict=True)
    },
    "cal": (constants.calorie, (0, 1, 0, 0)),
    **dict.fromkeys(["R", "kB", "NkB", "NAkB"], (constants.R, (0, 1, -1, -1))),
    **dict.fromkeys(["mol", "mole"], (1, (0, 0, 1, 0))),
    "mmol": (1e-3, (0, 0, 1, 0)),
    **dict.fromkeys(["K", "kelvin"], (1, (0, 0, 0, 1))),
    "mK": (1e-3, (0, 0, 0, 1)),
    # An energy counts as a temperature.
    **{
        f"{prefix}eV": (x * KELVIN_PER_MEV, (0, 0, 0, 1))
        for prefix, x in zip(["", "m", "u"], [1e3, 1, 1e-3], strict=True)
    },
    "THz": (1e12 * constants.h / constants.k, (0, 0, 0, 1)),
    "GHz": (1e9 * constants.h / constants.k, (0, 0, 0, 1)),
    "wavenumber": (100 * constants.h * constants.c / constants.k, (0, 0, 0, 1)),
}
_BY_LOWER_CASE = {name.lower(): name for name in _UNITS if name != "G"}  # g is a gram
_SPELLINGS = [
    (r"[μµ]", "u"),
    (r"χ|\\chi", "chi"),
    (r"[$\\]|(?<=\^)[{(]([-+]?\d+)[)}]", r"\1"),
    (r"[·⋅∙]", "*"),
    (r"\*\*", "^"),
]
_IN_UNITS = [
    (r"\bper\b", "/"),
    (r"\b(c?m)\^?(-?)3", r"\g<1>3^\g<2>1"),
    (r"\bcm\^?-1|\b1/cm\b", "wavenumber"),
    (r"\bk B\b", "kB"),
    (r"\b(molK|Kmol|molOe|Oemol|emuK)(?![a-z])", lambda x: re.sub("(mol|K|Oe|emu)", r" \1", x[0])),
    # "mol Cr" and "mol of spins" say what is counted.
    (r"\b(mole?)(\^?-1)?[ -]*(of )?(?!Oe)([A-Z][a-z]|[UVY])(\d?\+)?(?![A-Za-z])", r"\1\2"),
    (r"(/ *|of |-)?\b(spins?|sites?|ions?|SI)\b", ""),
]
_FACTOR = re.compile(
    r"[x×]? *(10\^?([-+]?\d+)|1e([-+]?\d+))|([A-Za-z]+(?:3(?=\^))?)\^?([-+]?\d)?|1|[/()]|[ *,.-]"
)


class Unit(NamedTuple):
    factor: float
    powers: tuple[int, ...]


def split_title(title: str) -> tuple[str, str]:
    """Its name, in lower case and without blanks; and its unit, which may be empty."""
    text = re.sub("[⁻⁺⁰¹²³⁴⁵⁶⁷⁸⁹]+", r"^\g<0>", title)
    text = unicodedata.normalize("NFKC", text).replace("−", "-")
    for pattern, replacement in _SPELLINGS:
        text = re.sub(pattern, replacement, text)
    text = re.sub(r"\((T|q|Q)\)", "", text).strip()
    units = "|".join(
        ["mK", "K", "emu", "cm", "m\\^?3", "[muk]?J", "[mu]?eV", "[TG]Hz", "mol(?!ar)", "10\\^"]
    )
    parts = re.fullmatch(r"(.+?)\s*[(\[{]+(.*?)[)\]}]*", text) or re.fullmatch(
        rf"(.+?)(?: in |\s*[/_ ]\s*)((?:{units})(?![a-zA-Z]).*)", text
    )
    name, unit = parts.groups() if parts else (text, "")
    return re.sub(r"[\s_{}*.]", "", name).lower(), unit.replace("_", " ").strip()


def read_unit(text: str) -> Unit:
    """All that follows a slash is in the denominator, as in J/mol K."""
    rest = text
    for pattern, replacement in _IN_UNITS:
        rest = re.sub(pattern, replacement, rest)  # type: ignore[call-overload]
    factor, powers, sign = 1.0, np.zeros(4, int), 1
    while rest:
        found = _FACTOR.match(rest)
        if not found or (
            found[4] and found[4] not in _UNITS and found[4].lower() not in _BY_LOWER_CASE
        ):
            raise LceError(f"unknown unit '{text}'")
        if found[1]:
            factor *= 10.0 ** (sign * int(found[2] or found[3]))
        elif found[4]:
            size, dimension = _UNITS.get(found[4]) or _UNITS[_BY_LOWER_CASE[found[4].lower()]]
            power = sign * int(found[5] or 1)
            factor, powers = factor * size**power, powers + power * np.array(dimension)
        sign, rest = -1 if found[0] == "/" else sign, rest[found.end() :]
    return Unit(factor, tuple(powers.tolist()))
