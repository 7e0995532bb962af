"""Times one command's computation, after a low order has loaded the kernels. Prints JSON."""

import json
import resource
import sys
import time

from lce.cli.arguments import parse_arguments
from lce.cli.commands import compute

with_result, *arguments = sys.argv[1:]
options = parse_arguments([*arguments, "--no-cache"])
compute(options | {"order": 4})
start = time.perf_counter()
result = compute(options)
seconds = time.perf_counter() - start
peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (
    2**30 if sys.platform == "darwin" else 2**20
)
print(json.dumps({"seconds": seconds, "gb": peak, "result": int(with_result) and result.to_dict()}))
