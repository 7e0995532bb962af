"""A fit reports each parameter with its two errors, and how well the data fix them."""

from __future__ import annotations

from typing import Any

from lce.results.result import Result, aligned
from lce.results.thermal_table import with_spread

FIT_KEYS = (
    *("fitted", "correlations", "chi_squared", "points_used", "points_left_out"),
    *("undetermined", "other_fits", "warnings"),
)


class Fit(Result):
    """`fitted` has for each parameter its `value`, statistical `error` and `truncation` error.

    An error is None if the data do not fix the parameter at all. `undetermined` lists the
    directions in which the parameters can move together, and `other_fits` the equally good values
    that other starts found. It also has `correlations`, `chi_squared`, `points_used`,
    `points_left_out`, and the `warnings` in words.
    """

    def __init__(self, content: dict[str, Any], info: dict[str, Any]) -> None:
        self._found, self.info = content, info

    def __getattr__(self, name: str) -> Any:
        if name not in FIT_KEYS:
            raise AttributeError(f"a fit has no attribute '{name}'")
        return self._found[name]

    @property
    def exact(self) -> bool:
        return False

    def _content(self) -> dict[str, Any]:
        return self._found

    def _rows(self) -> list[list[str]]:
        rows = [
            [
                name,
                with_spread(x["value"], max(x["error"] or 1e-3 * abs(x["value"]), x["truncation"])),
                "not fixed" if x["error"] is None else f"{x['error']:.2g}",
                f"{x['truncation']:.2g}",
            ]
            for name, x in self.fitted.items()
        ]
        return [["parameter", "value", "error", "truncation"], *rows]

    def __str__(self) -> str:
        summary = (
            f"chi squared {self.chi_squared:.4g} from {self.points_used} points; "
            f"{self.points_left_out} left out. Energies are in {self.info['unit']}."
        )
        doubts = ["The data leave a combination of parameters open."] * bool(self.undetermined)
        doubts += ["Other values fit equally well."] * bool(self.other_fits)
        return "\n".join([aligned(self._rows()), summary, *doubts])
