"""Times one command's computation, after a low order has loaded the kernels. Prints JSON."""

import json
import sys
import time

from usage import peak_gigabytes

from lce.cli.arguments import parse_arguments
from lce.cli.running import compute

with_result, *arguments = sys.argv[1:]
options = parse_arguments([*arguments, "--no-cache"])
compute(options | {"order": min(options["order"], 3)})
start, used = time.perf_counter(), time.process_time()
result = compute(options)
seconds, used = time.perf_counter() - start, time.process_time() - used
peak = peak_gigabytes(options.get("workers"))
document = int(with_result) and result.to_dict()
print(json.dumps({"seconds": seconds, "own_seconds": used, "gb": peak, "result": document}))
