"""Explains and types, once, the arguments that many public functions share."""

from __future__ import annotations

import inspect
import textwrap
from collections.abc import Callable
from typing import Any, Literal, ParamSpec, Protocol, TypeVar, cast, overload

from lce.results.result import Records

_Function = TypeVar("_Function", bound=Callable[..., Any])
Arguments = ParamSpec("Arguments")
_Outcome = TypeVar("_Outcome", covariant=True)

_OPTIONS = {
    "set": 'Other values for the model\'s parameters, as in {"h": "7/2"}.',
    "lattice": "Another lattice: a built-in name, a file, or a table like [lattice].",
    "method": '"projective" or "pcst". By default projective, unless the request needs pcst.',
    "decomposition": '"bonds", "sites" or "white". All give the same series; by default lce takes '
    "the one with the least work.",
    "symbolic": 'Parameters to keep as symbols, as in "h,delta". Their values pick the regime.',
    "broad": "The width of the broad-step signum: levels within it form one block.",
    "float": "Use double precision, with an error for each coefficient.",
    "workers": "The number of local cores to use. By default all.",
    "scheduler": "The address of a Dask cluster to run on.",
    "cache": "The folder for checkpoints. By default $LCE_CACHE, or else the user's cache folder. "
    "False keeps and reuses none.",
    "no_cache": "Keep and reuse no checkpoints.",
    "progress": "Show the progress on standard error.",
}
_ARGUMENTS = _OPTIONS | {
    "model": "A Model, the name of a built-in one, or the path of a model file.",
    "order": "The highest power of the small parameter.",
    "operator": 'An onsite expression such as "Sz", or a table with the keys of [hamiltonian].',
    "k": 'The momentum, as a phase in radians for each primitive vector ("pi,0", or a list), or as '
    'a name such as "M". By default 0.',
    "q": "In place of k, a Cartesian momentum. Operators then have the phases of their positions.",
    "level": "The unperturbed energy of the bands. By default they are those that V creates.",
    "excite": "Another particle than an excited supersite: the key of a term of a commuting H0, "
    'such as "star", for one such term violated; or an operator, for the state that it makes.',
    "at": "A value of the small parameter, at which to give numbers too.",
    "thermal": "Take the thermal state, and give a series in beta = 1/T. The small parameter then "
    "stays a symbol, unless `set` gives it a value.",
    "dry_run": "Only estimate the graphs, memory and time, and return these as one row of Records.",
    "path": 'The momenta to pass: "G-X-M-G", "0,0;pi,0" or a list. By default the named ones.',
    "output": "A file (.png, .pdf or .svg), or a matplotlib Axes. By default pyplot's current one.",
    "quantity": 'For a model, "gap" (the default) or "energy".',
    "band": "Which band, from 1. For a model they count from its lowest level, or from `level`.",
}


def explained(*passed_on: str, **own: str) -> Callable[[_Function], _Function]:
    """Puts the section "Parameters" into a docstring, before "Returns".

    `own` explains what is special to the function. Its `**options` take the shared options, and
    those that are `passed_on`.
    """

    def decorate(function: _Function) -> _Function:
        names = list(inspect.signature(function).parameters)
        if "options" in names:
            names[names.index("options") :] = [*passed_on, *_OPTIONS]
        lines = ["Parameters", "----------"]
        for name in names:
            text = (_ARGUMENTS | own)[name]
            lines += [
                name,
                *textwrap.wrap(text, 88, initial_indent=" " * 4, subsequent_indent=" " * 4),
            ]
        summary, returns, rest = (inspect.getdoc(function) or "").partition("Returns\n---")
        function.__doc__ = summary + "\n".join(lines) + "\n\n" + returns + rest
        return function

    return decorate


class Estimable(Protocol[Arguments, _Outcome]):
    @overload
    def __call__(self, *given: Any, dry_run: Literal[True], **options: Any) -> Records: ...
    @overload
    def __call__(self, *given: Arguments.args, **options: Arguments.kwargs) -> _Outcome: ...


def estimable(function: Callable[Arguments, _Outcome]) -> Estimable[Arguments, _Outcome]:
    """Tells type checkers that `dry_run=True` gives Records."""
    return cast(Any, function)
