"""Times the long-range Ising model's one-particle weights, without their sums. Prints JSON."""

import json
import resource
import sys
import time

import lce
from lce.expansion.eigenvalues import Hopping
from lce.expansion.settings import Settings
from lce.long_range.any_distance import AnyDistance, hopping_weights
from lce.long_range.profiles import compile_long_range
from lce.model.model import for_lattice_sums, model_terms
from lce.runtime.machine import core_count
from lce.system.excitations.sectors import choose_sectors

system, _ = compile_long_range(model_terms(for_lattice_sums(lce.load("long-range-tfim"))))
(sector,) = choose_sectors(system, None, None)
quantity = Hopping(system=system, method="projective", sector=sector)
settings = Settings(workers=core_count(), decomposition=AnyDistance())
hopping_weights(quantity, 3, settings)  # loads the kernels
start = time.perf_counter()
weights, _ = hopping_weights(quantity, int(sys.argv[1]), settings)
seconds = time.perf_counter() - start
own, child = (
    resource.getrusage(who).ru_maxrss for who in (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN)
)
peak = (own + child * settings.workers) / (2**30 if sys.platform == "darwin" else 2**20)
print(json.dumps({"seconds": seconds, "gb": peak, "graphs": len(weights)}))
