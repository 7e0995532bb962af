"""Exact linked-cluster series expansions of quantum lattice models.

The names in `__all__` are the public interface. Submodules are internal.
"""

from pkgutil import resolve_name
from typing import TYPE_CHECKING, Any

from lce.commands import COMMANDS as _COMMANDS
from lce.commands import PLOTS as _PLOTS
from lce.errors import LceError, LceWarning
from lce.version import __version__

if TYPE_CHECKING:  # only for editors and type checkers
    from lce.analysis.extrapolate.pade import dlog_pade as dlog_pade
    from lce.analysis.extrapolate.pade import pade as pade
    from lce.analysis.finite.finite_cluster import FiniteCluster as FiniteCluster
    from lce.api.built_ins import built_ins as built_ins
    from lce.api.cluster_counts import cluster_counts as cluster_counts
    from lce.api.cluster_counts import cluster_graphs as cluster_graphs
    from lce.api.coefficient_tables import coefficients as coefficients
    from lce.api.extrapolate import extrapolate as extrapolate
    from lce.api.fit import fit as fit
    from lce.api.levels import levels as levels
    from lce.api.plots import plot_bands as plot_bands
    from lce.api.plots import plot_gap as plot_gap
    from lce.api.plots import plot_graphs as plot_graphs
    from lce.api.plots import plot_lattice as plot_lattice
    from lce.api.plots import plot_spectrum as plot_spectrum
    from lce.api.plots import plot_thermodynamics as plot_thermodynamics
    from lce.api.verify import verify as verify
    from lce.model.model import Model as Model
    from lce.model.model import load as load
    from lce.quantities.bound_states import bound_states as bound_states
    from lce.quantities.contributions import contributions as contributions
    from lce.quantities.correlations import structure_factor as structure_factor
    from lce.quantities.correlations import susceptibility as susceptibility
    from lce.quantities.effective_model import effective_model as effective_model
    from lce.quantities.effective_operator import effective_operator as effective_operator
    from lce.quantities.energy import ground_state_energy as ground_state_energy
    from lce.quantities.expectation import expectation as expectation
    from lce.quantities.fidelity import fidelity as fidelity
    from lce.quantities.gap import dispersion as dispersion
    from lce.quantities.gap import gap as gap
    from lce.quantities.spectral_weight import spectral_weight as spectral_weight
    from lce.quantities.spectrum import spectrum as spectrum
    from lce.quantities.thermodynamics import thermodynamics as thermodynamics
    from lce.results.bands.bands import Bands as Bands
    from lce.results.bands.dispersion import Dispersion as Dispersion
    from lce.results.saved.loading import load_result as load_result
    from lce.results.series import Series as Series
    from lce.results.tables.table import Table as Table

# The functions of all commands are public, and these. Each is imported on first use.
_OTHERS = [
    "lce.analysis.extrapolate.pade:dlog_pade",
    "lce.analysis.extrapolate.pade:pade",
    "lce.analysis.finite.finite_cluster:FiniteCluster",
    "lce.api.cluster_counts:cluster_graphs",
    "lce.model.model:Model",
    "lce.model.model:load",
    "lce.quantities.spectrum:spectrum",
    "lce.results.bands.bands:Bands",
    "lce.results.bands.dispersion:Dispersion",
    "lce.results.saved.loading:load_result",
    "lce.results.series:Series",
    "lce.results.tables.table:Table",
]
_HOMES = {
    home.partition(":")[2]: home
    for home in [*_OTHERS, *(x.function for x in [*_COMMANDS.values(), *_PLOTS.values()])]
}

__all__ = ["LceError", "LceWarning", "__version__"]
__all__ += sorted(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'lce' has no attribute '{name}'")
    return resolve_name(_HOMES[name])


def __dir__() -> list[str]:
    return list(__all__)
