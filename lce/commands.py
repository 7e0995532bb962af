"""Lists the commands once, for the command line, `lce.__all__` and `load_result`.

It names modules without importing them, so that `lce --help` need not wait for the compiler.
"""

from __future__ import annotations

from typing import NamedTuple

_MODEL = ("MODEL", "a built-in name or a model file")
_SOURCE = ("SOURCE", "a built-in name, a model file, or a saved .json result")
_RUN = "set lattice decomposition float workers scheduler cache no-cache"
_SERIES = f"order! method symbolic broad {_RUN}"
_CURVES = "temperatures operator ground-state-energy low-temperature-law"
_OUTPUT = "json csv latex output"
_FORMATS = "lce.results.saved.formats:"
_CLOSED = "the gap has closed, or the series does not hold at this coupling"


class Bound(NamedTuple):
    """For the warning if a value at a coupling is one that no ground state has.

    That means a negative one, except for an energy or an expectation value.
    """

    name: str
    cause: str = "the series does not hold at this coupling"
    needs_lowest: bool = True  # else it holds in every eigenstate


class Command(NamedTuple):
    summary: str
    function: str  # module:name. It is exported under that name, and takes the options as keywords.
    options: str  # among those of `cli.arguments`; "!" marks the required ones
    source: tuple[str, str] | None = _MODEL  # the positional argument, and its help
    saved: str = ""  # module:name of the Format that checks and restores its JSON
    bound: Bound | None = None


COMMANDS = {
    "levels": Command(
        "the supersites' levels: labels, energies, states, quantum numbers",
        "lce.api.levels:levels",
        f"set lattice symbolic workers cache no-cache {_OUTPUT}",
        saved=_FORMATS + "LEVELS",
    ),
    "energy": Command(
        "ground-state energy per site",
        "lce.quantities.energy:ground_state_energy",
        f"{_SERIES} at dry-run {_OUTPUT}",
        saved=_FORMATS + "SERIES",
        bound=Bound("the energy"),
    ),
    "gap": Command(
        "each band's series at one momentum",
        "lce.quantities.gap:gap",
        f"{_SERIES} k q level excite at dry-run {_OUTPUT}",
        saved=_FORMATS + "BANDS",
        bound=Bound("a band's energy", _CLOSED),
    ),
    "dispersion": Command(
        "hopping amplitudes, Bloch matrix, omega(k)",
        "lce.quantities.gap:dispersion",
        f"{_SERIES} k q level excite at dry-run {_OUTPUT}",
        saved=_FORMATS + "DISPERSION",
    ),
    "expectation": Command(
        "ground-state, steady-state or thermal value of an operator",
        "lce.quantities.expectation:expectation",
        f"operator! {_SERIES} thermal at dry-run {_OUTPUT}",
        saved=_FORMATS + "SERIES",
        bound=Bound("the expectation value", needs_lowest=False),
    ),
    "spectral-weight": Command(
        "one-particle spectral weights S(k)",
        "lce.quantities.spectral_weight:spectral_weight",
        f"operator! {_SERIES} k q level at dry-run {_OUTPUT}",
        saved=_FORMATS + "WEIGHTS",
        bound=Bound("a spectral weight", needs_lowest=False),
    ),
    "structure-factor": Command(
        "static structure factor of an operator",
        "lce.quantities.correlations:structure_factor",
        f"operator! {_SERIES} k q thermal at dry-run {_OUTPUT}",
        saved=_FORMATS + "SERIES_AT_K",
        bound=Bound("the structure factor", needs_lowest=False),
    ),
    "susceptibility": Command(
        "response to a uniform field that couples to an operator",
        "lce.quantities.correlations:susceptibility",
        f"operator! {_SERIES} thermal at dry-run {_OUTPUT}",
        saved=_FORMATS + "SERIES",
        bound=Bound("the susceptibility"),
    ),
    "fidelity": Command(
        "fidelity susceptibility per site, for the small parameter",
        "lce.quantities.fidelity:fidelity",
        f"{_SERIES} at dry-run {_OUTPUT}",
        saved=_FORMATS + "SERIES",
        bound=Bound("the fidelity susceptibility", needs_lowest=False),
    ),
    "bound-states": Command(
        "two-particle bound and antibound states at a total momentum",
        "lce.quantities.bound_states:bound_states",
        f"order! method symbolic {_RUN} k q level at dry-run {_OUTPUT}",
        saved=_FORMATS + "BOUND_STATES",
        bound=Bound("the energy of two particles", _CLOSED),
    ),
    "effective-operator": Command(
        "the normal-ordered effective operator",
        "lce.quantities.effective_operator:effective_operator",
        f"{_SERIES} particles {_OUTPUT}",
        saved=_FORMATS + "EFFECTIVE_OPERATOR",
    ),
    "effective-model": Command(
        "the Hamiltonian within a degenerate lowest level",
        "lce.quantities.effective_model:effective_model",
        f"order! method symbolic {_RUN} dry-run {_OUTPUT}",
        saved=_FORMATS + "EFFECTIVE_MODEL",
    ),
    "contributions": Command(
        "reduced contributions, graph by graph",
        "lce.quantities.contributions:contributions",
        f"{_SERIES} quantity level {_OUTPUT}",
        saved=_FORMATS + "CONTRIBUTIONS",
    ),
    "thermodynamics": Command(
        "ln Z as a series in 1/T; energy, specific heat, entropy and chi against T",
        "lce.quantities.thermodynamics:thermodynamics",
        f"order! {_CURVES} symbolic {_RUN} at dry-run {_OUTPUT}",
        saved=_FORMATS + "THERMODYNAMICS",
    ),
    "fit": Command(
        "parameters from a measured susceptibility, specific heat or bands",
        "lce.api.fit:fit",
        "order! vary! susceptibility specific-heat bands unit above plot operator level excite "
        f"method {_RUN.replace(' float', '')} {_OUTPUT}",
        saved=_FORMATS + "FIT",
    ),
    "extrapolate": Command(
        "critical point and exponent by Pade and Dlog-Pade",
        "lce.api.extrapolate:extrapolate",
        "order quantity k q level excite band thermal operator critical-point exponent at method "
        f"{_RUN} {_OUTPUT}",
        source=_SOURCE,
        saved=_FORMATS + "EXTRAPOLATION",
    ),
    "verify": Command(
        "check a model against diagonalisation and both solvers",
        "lce.api.verify:verify",
        f"order level excite operator k thermal {_RUN} {_OUTPUT}",
        saved=_FORMATS + "VERIFICATION",
    ),
    "coefficients": Command(
        "pcst coefficient table",
        "lce.api.coefficient_tables:coefficients",
        "energies config order broad transformation symbolic set float workers no-cache "
        f"result-txt names {_OUTPUT}",
        source=None,
        saved=_FORMATS + "TABLE",
    ),
    "clusters": Command(
        "graph and embedding counts",
        "lce.api.cluster_counts:cluster_counts",
        f"bonds! workers no-cache {_OUTPUT}",
        source=("LATTICE", "a built-in name or a file"),
        saved=_FORMATS + "COUNTS",
    ),
    "models": Command(
        "the built-in models and lattices",
        "lce.api.built_ins:built_ins",
        _OUTPUT,
        source=None,
        saved=_FORMATS + "BUILT_INS",
    ),
}
PLOTS = {
    "bands": Command(
        "bands along a path",
        "lce.api.plots:plot_bands",
        f"at! output! order path level excite pairs method broad {_RUN}",
        source=_SOURCE,
    ),
    "gap": Command(
        "a series against the coupling",
        "lce.api.plots:plot_gap",
        f"output! order quantity k q level excite band up-to method {_RUN}",
        source=_SOURCE,
    ),
    "spectrum": Command(
        "S(q, omega) along a path, from one and two particles",
        "lce.api.plots:plot_spectrum",
        f"order! operator! at! output! path q broadening cells samples seed method {_RUN}",
        bound=Bound("the energy of a line", _CLOSED),
    ),
    "thermodynamics": Command(
        "energy, specific heat, entropy and chi against T, with their spread",
        "lce.api.plots:plot_thermodynamics",
        f"output! order {_CURVES} {_RUN}",
        source=_SOURCE,
    ),
    "lattice": Command(
        "the lattice with its supersites",
        "lce.api.plots:plot_lattice",
        "output! cells set lattice",
    ),
    "graphs": Command(
        "the graphs with their weights",
        "lce.api.plots:plot_graphs",
        f"output! order! quantity level method {_RUN}",
    ),
}
# By the `command` that a result records.
FORMATS = {name: x.saved for name, x in COMMANDS.items()} | {"dry-run": _FORMATS + "ESTIMATE"}
BOUNDS = {name: x.bound for table in (COMMANDS, PLOTS) for name, x in table.items() if x.bound}
