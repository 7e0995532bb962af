"""A table from a config file lists pcst coefficients by the names of the file's operators."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import chain
from typing import Any

from lce.arithmetic.conversions import to_float
from lce.arithmetic.scalars import ZERO
from lce.errors import LceError
from lce.flow.named_products import Product, length_of
from lce.results.tables.table import Table, result_line, solver_text, value_text

# How result.txt states a coefficient. As in the generator, it follows the types in the config.
LAYOUTS = {
    "fraction": solver_text,
    "float": lambda value: str(to_float(value)),
    "complex": lambda value: str(complex(to_float(value))),
    "formula": lambda value: value_text(value).replace(" ", ""),
}


def by_groups(word: Iterable[int], groups: Sequence[Sequence[int]]) -> Product:
    names = list(word)
    return tuple(tuple(name for name in names if name in group) for group in groups)


class NamedTable(Table):
    """A word lists its operators group by group; operators of different groups commute."""

    def __init__(self, values: Mapping[Product, Any], info: dict[str, Any]) -> None:
        ordered = sorted(values, key=lambda product: (length_of(product), product))
        self._values, self.info = {product: values[product] for product in ordered}, info

    @property
    def exact(self) -> bool:
        return all(value.exact for value in self._values.values())

    def __getitem__(self, word: Any) -> Any:
        word = word if isinstance(word, tuple | list) else (word,)
        if len(word) > self.info["order"]:
            raise KeyError(f"the table has words of up to {self.info['order']} operators")
        for name in word:
            if not any(name in group for group in self.info["operators"]):
                raise KeyError(f"{name!r} is not the name of one of the table's operators")
        return self._as_python(self._values.get(by_groups(word, self.info["operators"]), ZERO))

    def __len__(self) -> int:
        return len(self._values)

    def _words(self) -> Iterator[tuple[list[Any], Any]]:
        return ((list(chain(*product)), value) for product, value in self._values.items())

    def _spelt(self) -> Iterator[tuple[list[str], Any]]:
        return ((list(map(str, word)), value) for word, value in self._words())

    def to_result_txt(self, names: Sequence[int] | None = None) -> str:
        """The generator's layout: the order, each group's names reversed, and the coefficient."""
        if names is not None:
            raise LceError("the config file names the operators; leave out --names")
        write, lines = LAYOUTS[self.info["layout"]], []
        for product, value in self._values.items():
            word = [name for part in product for name in reversed(part)]
            lines.append(result_line(word, write(value) if word else solver_text(value)))
        return "\n".join(lines) + "\n"

    def _file_text(self, form: str) -> str:
        """A .txt file gets the generator's layout."""
        return self.to_result_txt() if form == "text" else self._render(form)
