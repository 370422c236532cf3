"""Times PyDMD's exact DMD for bench/dmd.R.

Usage: time_pydmd.py FILE K N RANK, where FILE holds a K x N matrix of doubles by columns.
Prints the seconds of each fit on one line, and the eigenvalues on the next.
"""

import sys
import time
import warnings

import numpy as np
from pydmd import DMD

BUDGET_SECONDS = 0.5


def main(file: str, series: int, times: int, rank: int) -> None:
    warnings.simplefilter("ignore")
    data = np.fromfile(file).reshape((series, times), order="F")
    # The first fit loads the code and starts the threads.
    eigenvalues = DMD(svd_rank=rank, exact=True).fit(data).eigs
    seconds: list[float] = []
    while sum(seconds) < BUDGET_SECONDS:
        start = time.perf_counter()
        DMD(svd_rank=rank, exact=True).fit(data)
        seconds.append(time.perf_counter() - start)
    print(*seconds)
    print(*(f"{value.real:.17g}{value.imag:+.17g}i" for value in eigenvalues))


if __name__ == "__main__":
    main(sys.argv[1], *map(int, sys.argv[2:]))
