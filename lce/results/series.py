"""Most results are power series in the small parameter, alone or in a labelled list."""

from __future__ import annotations

import numbers
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, TypeVar

import numpy as np

from lce.arithmetic import digits
from lce.arithmetic.conversions import to_float, to_python, to_sympy
from lce.arithmetic.linalg.matrices import total
from lce.arithmetic.scalars import ZERO, Scalar
from lce.errors import LceError
from lce.model.expressions.numbers import as_number
from lce.results.result import Result, texts
from lce.results.saved.reading import Reader
from lce.results.text.markup import latex_block, latex_text
from lce.results.text.rounding import error_texts, typeset, without_errors, worth_showing
from lce.results.text.series_text import format_sum, latex_sum

_Item = TypeVar("_Item")
_Key = TypeVar("_Key")


class WithErrors(Result):
    """A result whose rounded numbers have errors."""

    # False if it was loaded from a file without them; then they are guesses, and are not saved.
    _knows_errors = True

    def to_dict(self) -> dict[str, Any]:
        return self._as_known(super().to_dict())

    def _repr_latex_(self) -> str:
        return f"$${self.to_latex()}$$"

    def _at_text(self) -> str:
        return f"at {self.info['expand_in']} = {self.info['at']}"

    def _as_known(self, content: dict[str, Any]) -> dict[str, Any]:
        return content if self._knows_errors else without_errors(content)


class Series(WithErrors):
    """The coefficients of the small parameter's powers 0 to `order`.

    series[n] is a Fraction if rational, a float or complex if rounded, else a SymPy expression.
    In a list of series, `labels` say which one this is; each is also an attribute.
    """

    def __init__(
        self, scalars: Sequence[Scalar], info: dict[str, Any], labels: dict[str, Any] | None = None
    ) -> None:
        self._scalars, self.info, self.labels = tuple(scalars), info, labels or {}

    def __getattr__(self, name: str) -> Any:
        if name in self.__dict__.get("labels", ()):
            label = self.labels[name]
            return to_python(Reader({}).stored(label)) if name == "value" else label
        raise AttributeError(f"this series has no attribute '{name}'")

    @property
    def variable(self) -> str:
        """The name of the small parameter."""
        return self.info["expand_in"]

    @property
    def order(self) -> int:
        """The highest power that is known."""
        return len(self._scalars) - 1

    @property
    def exact(self) -> bool:
        return all(value.exact for value in self._scalars)

    @property
    def series(self) -> list[Any]:
        """The coefficients as a list, under their name in JSON."""
        return list(self)

    @property
    def errors(self) -> list[float]:
        """For each coefficient, how far its real or imaginary part may be off; 0 if it is exact."""
        return list(map(digits.error_of, self._scalars))

    @property
    def value_error(self) -> float:
        """The same for `value`. It covers rounding, not the orders that are left out."""
        return digits.error_of(self._value())

    def _value(self) -> Scalar:
        if "value" not in self.labels:
            raise AttributeError("this series has no value")
        read = Reader({}).stored
        value = read(self.labels["value"])
        if value.exact:
            return value
        terms = Series([digits.as_stored(x.numeric()) for x in self._scalars], self.info)
        centre = digits.with_error(to_float(value), 0)
        missed = terms._sum(read(self.info["at"])) - centre
        return digits.with_error(to_float(value), float(missed.ball().abs_upper()))

    def __len__(self) -> int:
        return len(self._scalars)

    def __iter__(self) -> Iterator[Any]:
        return map(to_python, self._scalars)

    def __getitem__(self, power: Any) -> Any:
        if isinstance(power, slice):
            return list(map(to_python, self._scalars[power]))
        return to_python(self._scalars[power])

    def __call__(self, value: Any) -> Any:
        """The truncated sum: in floats for floats and arrays, else as exactly as the series is."""
        if isinstance(value, numbers.Rational | str):
            return to_python(self._sum(as_number(value)))
        if hasattr(value, "free_symbols"):
            return sum(to_sympy(c) * value**power for power, c in enumerate(self._scalars))
        result = np.polynomial.polynomial.polyval(value, self.to_numpy())
        return result if np.ndim(result) else result.item()

    def _sum(self, value: Scalar) -> Scalar:
        return total(c * value**power for power, c in enumerate(self._scalars))

    def to_numpy(self) -> np.ndarray:
        """The coefficients in double precision; symbols take the model's values."""
        self._require_values()
        return np.array(list(map(to_float, self._scalars)))

    def _require_values(self) -> None:
        if name := self.info.get("without_value"):
            raise LceError(f"the series holds {name}, which has no value: add --set {name}=...")

    def to_sympy(self) -> Any:
        """The truncated sum, as a polynomial."""
        import sympy

        return self(sympy.Symbol(self.variable))

    def _shown(self) -> list[Scalar]:
        wanted = worth_showing(self._scalars, self.info)
        return [x if shown else ZERO for x, shown in zip(self._scalars, wanted, strict=True)]

    def _shows_something(self) -> bool:
        return any(x or digits.error_of(x) for x in self._shown())

    def __str__(self) -> str:
        return format_sum(list(map(digits.shown_text, self._shown())), self.variable)

    def to_latex(self) -> str:
        formula = latex_sum(list(map(typeset, self._shown())), self.variable)
        return formula + "".join(
            r" \quad " + latex_text(f"({at}: {value})") for at, value in self._value_texts()
        )

    def _repr_latex_(self) -> str:
        return f"${self.to_latex()}$"

    def _content(self) -> dict[str, Any]:
        content: dict[str, Any] = {"series": texts(self._scalars)}
        if not self.exact:
            content["errors"] = error_texts(self._scalars)
        content |= self.labels
        if "value" in self.labels and not (value := self._value()).exact:
            content["value_error"] = digits.error_text(value)
        return content

    def _values(self) -> list[tuple[str, Scalar]]:
        return [(self._at_text(), self._value())] if "value" in self.labels else []

    def _value_texts(self) -> list[tuple[str, str]]:
        return [(at, digits.shown_text(value)) for at, value in self._values()]

    def _labels(self) -> dict[str, str]:
        labels = dict(self.labels)
        if "value" in labels:
            labels["value"] = digits.shown_text(self._value())
        if "band" in labels and "digits_lost" in self.info:
            labels["band"] = [
                digits.shown_text(Reader(self.info).stored(x)) for x in labels["band"]
            ]
        return {key: label_text(value) for key, value in labels.items()}

    def _cells(self) -> list[list[str]]:
        """Rows of order, coefficient and error."""
        named = [*enumerate(self._scalars), *self._values()]
        return [[str(name), *digits.table_cells(value)] for name, value in named]

    def _rows(self) -> list[list[str]]:
        return number_table([], self._cells())

    def _render(self, form: str) -> str:
        if form != "text":
            return super()._render(form)
        return "\n".join([str(self), *map(": ".join, self._value_texts())])


def number_table(keys: list[str], rows: list[list[str]]) -> list[list[str]]:
    """The rows end in order, coefficient and error; the errors are left out if all are 0."""
    table = [[*keys, "order", "coefficient", "error"], *rows]
    return table if any(row[-1] != "0" for row in rows) else [row[:-1] for row in table]


def grouped(pairs: Iterable[tuple[_Item, _Key]]) -> dict[_Key, list[_Item]]:
    """The items that share each key, in the order in which they come."""
    groups: dict[_Key, list[_Item]] = {}
    for item, key in pairs:
        groups.setdefault(key, []).append(item)
    return groups


def label_text(value: Any) -> str:
    if isinstance(value, list):
        return "[" + ", ".join(map(label_text, value)) + "]"
    return str(value).lower() if isinstance(value, bool) else str(value)


class SeriesList(WithErrors):
    """Several labelled series."""

    def __init__(self, key: str, members: Sequence[Series], info: dict[str, Any]) -> None:
        self._key, self._members, self.info = key, members, info

    def __len__(self) -> int:
        return len(self._members)

    def __iter__(self) -> Iterator[Series]:
        return iter(self._members)

    def __getitem__(self, index: int) -> Series:
        return self._members[index]

    @property
    def exact(self) -> bool:
        return all(member.exact for member in self)

    def to_sympy(self) -> list[Any]:
        """Each truncated sum, as a polynomial."""
        return [member.to_sympy() for member in self]

    def _heading(self, member: Series) -> str:
        return ", ".join(f"{k.replace('_', ' ')} {text}" for k, text in member._labels().items())

    def __str__(self) -> str:
        entries = Counter((self._heading(member), str(member)) for member in self)
        lines = (
            heading + f", {count} times" * (count > 1) + f":\n  {text}"
            for (heading, text), count in entries.items()
        )
        return "\n".join(lines) or "nothing"

    def _latex_lines(self) -> list[str]:
        return [f"&{m.to_latex()} && {latex_text(self._heading(m))}" for m in self]

    def to_latex(self) -> str:
        return latex_block(self._latex_lines())

    def _content(self) -> dict[str, Any]:
        return {
            self._key: [member._content() | {"exact": member.exact} for member in self._members[:]]
        }

    def _rows(self) -> list[list[str]]:
        keys = [key for member in self._members[:1] for key in member.labels if key != "value"]
        rows = []
        for member in self:
            labels = member._labels()
            rows += [[*(labels[key] for key in keys), *row] for row in member._cells()]
        return number_table(keys, rows)

    def _value_rows(self, values: Iterable[tuple[str, Scalar]]) -> list[list[str]]:
        """For numbers at a coupling, below a table of levels that have two labels each."""
        return [[name, "", "", self._at_text(), *digits.table_cells(x)] for name, x in values]
