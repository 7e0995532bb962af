"""Exact linked-cluster series expansions of quantum lattice models.

The names in `__all__` are the public interface. Submodules are internal.
"""

import importlib
from typing import TYPE_CHECKING, Any

from lce.errors import LceError, LceWarning
from lce.version import __version__

if TYPE_CHECKING:
    from lce.analysis.finite import FiniteCluster
    from lce.analysis.pade import dlog_pade, pade
    from lce.api.bound_states import bound_states
    from lce.api.built_ins import built_ins
    from lce.api.correlations import structure_factor, susceptibility
    from lce.api.dynamics import spectrum
    from lce.api.effective import effective_model
    from lce.api.extrapolation import extrapolate
    from lce.api.graphs import cluster_counts, cluster_graphs, contributions
    from lce.api.levels import levels
    from lce.api.observables import effective_operator, expectation
    from lce.api.plots import plot_bands, plot_gap, plot_graphs, plot_lattice, plot_spectrum
    from lce.api.spectrum import dispersion, gap, ground_state_energy
    from lce.api.tables import coefficients
    from lce.api.verification import verify
    from lce.api.weights import spectral_weight
    from lce.model.model import Model, load
    from lce.results.bands import Bands
    from lce.results.dispersion import Dispersion
    from lce.results.loading import load_result
    from lce.results.series import Series
    from lce.results.table import Table

__all__ = [
    "Bands",
    "Dispersion",
    "FiniteCluster",
    "LceError",
    "LceWarning",
    "Model",
    "Series",
    "Table",
    "__version__",
    "bound_states",
    "built_ins",
    "cluster_counts",
    "cluster_graphs",
    "coefficients",
    "contributions",
    "dispersion",
    "dlog_pade",
    "effective_model",
    "effective_operator",
    "expectation",
    "extrapolate",
    "gap",
    "ground_state_energy",
    "levels",
    "load",
    "load_result",
    "pade",
    "plot_bands",
    "plot_gap",
    "plot_graphs",
    "plot_lattice",
    "plot_spectrum",
    "spectral_weight",
    "spectrum",
    "structure_factor",
    "susceptibility",
    "verify",
]

# Imported on first use, so that `lce --help` does not wait for the compiler to load.
_HOMES = {
    "analysis.finite": ("FiniteCluster",),
    "analysis.pade": ("dlog_pade", "pade"),
    "api.correlations": ("structure_factor", "susceptibility"),
    "api.effective": ("effective_model",),
    "api.extrapolation": ("extrapolate",),
    "api.verification": ("verify",),
    "api.bound_states": ("bound_states",),
    "api.dynamics": ("spectrum",),
    "api.built_ins": ("built_ins",),
    "api.graphs": ("cluster_counts", "cluster_graphs", "contributions"),
    "api.levels": ("levels",),
    "api.observables": ("effective_operator", "expectation"),
    "api.weights": ("spectral_weight",),
    "api.plots": ("plot_bands", "plot_gap", "plot_graphs", "plot_lattice", "plot_spectrum"),
    "api.spectrum": ("dispersion", "gap", "ground_state_energy"),
    "api.tables": ("coefficients",),
    "model.model": ("Model", "load"),
    "results.bands": ("Bands",),
    "results.dispersion": ("Dispersion",),
    "results.loading": ("load_result",),
    "results.series": ("Series",),
    "results.table": ("Table",),
}


def __getattr__(name: str) -> Any:
    for module, names in _HOMES.items():
        if name in names:
            return getattr(importlib.import_module(f"lce.{module}"), name)
    raise AttributeError(f"module 'lce' has no attribute '{name}'")


def __dir__() -> list[str]:
    return list(__all__)
