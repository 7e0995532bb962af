"""Times one command's computation, after a low order has loaded the kernels. Prints JSON."""

import json
import resource
import sys
import time

from lce.cli.arguments import parse_arguments
from lce.cli.running import compute
from lce.requests.options import worker_count

with_result, *arguments = sys.argv[1:]
options = parse_arguments([*arguments, "--no-cache"])
compute(options | {"order": min(options["order"], 3)})
start, used = time.perf_counter(), time.process_time()
result = compute(options)
seconds, used = time.perf_counter() - start, time.process_time() - used
own, child = (
    resource.getrusage(who).ru_maxrss for who in (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN)
)
# An upper bound: as if every worker process reached its peak at once.
peak = (own + child * worker_count(options.get("workers"))) / (
    2**30 if sys.platform == "darwin" else 2**20
)
document = int(with_result) and result.to_dict()
print(json.dumps({"seconds": seconds, "own_seconds": used, "gb": peak, "result": document}))
