"""Fits PyDMD's BOPDMD to each matrix in a file of doubles, and writes its values at the fitted and the later times."""
import sys
import warnings

import numpy as np
from pydmd import BOPDMD

source, target, k, n, ahead, rank, steady = sys.argv[1:3] + [int(word) for word in sys.argv[3:]]
warnings.simplefilter("ignore")
constraints = {"imag"} if steady else None
with open(target, "wb") as out:
    for record in np.fromfile(source).reshape(-1, n, k):
        model = BOPDMD(svd_rank=rank, eig_constraints=constraints).fit(record.T, np.arange(n, dtype=float))
        np.ascontiguousarray(model.forecast(np.arange(n + ahead, dtype=float)).real.T).tofile(out)
