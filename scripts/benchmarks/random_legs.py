"""Times the spectrum of a ladder with random legs, to the given order. Prints JSON."""

import json
import sys
import time

from usage import peak_gigabytes

import lce

options = {"operator": "Sz", "at": 0.3, "path": "0;pi", "q": "0,pi", "cells": 1000, "cache": False}
if __name__ == "__main__":
    lce.spectrum("random-legs.toml", 2, samples=1, **options)
    start = time.perf_counter()
    lce.spectrum("random-legs.toml", int(sys.argv[1]), samples=100, **options)
    print(json.dumps({"seconds": time.perf_counter() - start, "gb": peak_gigabytes()}))
