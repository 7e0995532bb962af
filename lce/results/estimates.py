"""An extrapolation estimates critical points, exponents and values, each with its spread."""

from __future__ import annotations

from typing import Any

from lce.arithmetic.conversions import to_python
from lce.results.result import Records, aligned
from lce.results.saved.reading import Reader

ESTIMATE_TITLES = {
    "critical_point": "critical point",
    "critical_temperature": "critical temperature",
    "exponent": "exponent",
    "value": "Pade value",
    "dlog_value": "Dlog-Pade value",
}


class Extrapolation(Records):
    """Has `critical_point`, `exponent`, `value` and `dlog_value`, each with a `..._spread`.

    That of a series in beta also has the `critical_temperature`.
    An estimate is the median over the sound approximants, or None if there are none. Its spread
    is their standard deviation, not an error bar. The rows list every approximant.
    """

    def __init__(self, rows: list[dict[str, Any]], info: dict[str, Any]) -> None:
        super().__init__("approximants", rows, info)

    def __getattr__(self, name: str) -> Any:
        if name.removesuffix("_spread") not in ESTIMATE_TITLES:
            raise AttributeError(f"an extrapolation has no attribute '{name}'")
        text = self.info.get(name) or self.info["given"].get(name)
        return None if text is None else to_python(Reader({}).stored(text))

    @property
    def exact(self) -> bool:
        spreads = [self.info[f"{name}_spread"] for name in ESTIMATE_TITLES if self.info.get(name)]
        return bool(spreads) and all(spread == "0" for spread in spreads)

    def _rows(self) -> list[list[str]]:
        names = [
            name for name in ESTIMATE_TITLES if any(name in row["estimates"] for row in self.rows)
        ]
        rows = [
            [
                "{} [{}/{}]".format(row["kind"], *row["degrees"]),
                *(str(row["estimates"].get(name, "")) for name in names),
                row["defect"] or "",
            ]
            for row in self.rows
        ]
        summary = [
            [title, *(self.info.get(name + suffix) or "" for name in names), ""]
            for title, suffix in (("median", ""), ("spread", "_spread"))
        ]
        return [["approximant", *names, "set_aside"], *rows, *summary]

    def __str__(self) -> str:
        lines = []
        for name, title in ESTIMATE_TITLES.items():
            text, spread = self.info.get(name), self.info.get(f"{name}_spread")
            if name in self.info["given"]:
                lines.append(f"{title}: {self.info['given'][name]} (given)")
            elif spread == "0":
                lines.append(f"{title}: {text} (all sound approximants agree exactly)")
            elif text:
                width = f"spread {float(spread):.2g}" if spread else "from one approximant only"
                lines.append(f"{title}: about {float(text):.7g} ({width})")
            elif name in self.info:
                lines.append(f"{title}: no sound approximant")
        if "derivative" in self.info and "thermal" in self.info:
            lines.append(
                "The critical point and the exponent (-alpha) are those of the specific heat.\n"
                "Dlog-Pade suits a weak singularity badly: a susceptibility gives better ones."
            )
        elif "derivative" in self.info:
            lines.append(
                "The critical point and the exponent (-alpha) are those of the energy's second "
                "derivative.\nDlog-Pade suits a weak singularity badly: a gap gives better ones."
            )
        return "\n".join([*lines, "", aligned(self._rows()[:-2])])
