"""`verify` reports a verdict on each of its checks, and the order that they reached."""

from __future__ import annotations

from typing import Any

from lce.results.result import Records


class Verification(Records):
    """A row for each check, whose verdict is "agree", "DISAGREE" or "not checked"."""

    def __init__(self, rows: list[dict[str, Any]], info: dict[str, Any]) -> None:
        verdicts = {row["verdict"] for row in rows}
        self.agree = "agree" in verdicts and "DISAGREE" not in verdicts
        super().__init__("checks", rows, info | {"agree": self.agree}, exact=False)

    def __bool__(self) -> bool:
        return self.agree

    def __str__(self) -> str:
        verdicts = [row["verdict"] for row in self.rows]
        if "DISAGREE" in verdicts:
            summary = (
                f"{verdicts.count('DISAGREE')} of {len(verdicts)} checks DISAGREE: do not "
                "trust this series."
            )
        elif "not checked" in verdicts:
            summary = (
                f"{verdicts.count('agree')} checks agree; {verdicts.count('not checked')} "
                "could not be made."
            )
        else:
            summary = f"All {len(verdicts)} checks agree."
        return f"{super().__str__()}\n{summary}{self._reach()}"

    def _reach(self) -> str:
        reached, order = self.info.get("diagonalised_order"), self.info.get("order")
        if patch := self.info.get("patch_order"):
            return (
                f" The patch reached {'' if patch == order else 'only '}order {patch} of {order}."
            )
        if reached is None:
            return ""  # a result saved by an earlier version says so only in its rows
        if not reached:
            return " Diagonalisation reached no order."
        extent = f"order {order}" if reached == order else f"only order {reached} of {order}"
        for name, own in self.info.get("further_orders", {}).items():
            extent += f"; for {name}, {f'order {own}' if own else 'none'}" * (own < reached)
        return f" Diagonalisation reached {extent}."
