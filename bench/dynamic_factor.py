"""Times statsmodels' DynamicFactorMQ for bench/gaps.R: dynamic_factor.py INPUT.csv OUTPUT.csv FACTORS ITERATIONS."""

import sys
import time
import warnings

import numpy as np
import pandas as pd
from statsmodels.tsa.statespace.dynamic_factor_mq import DynamicFactorMQ


def main(source: str, target: str, factors: int, iterations: int) -> None:
    data = pd.read_csv(source)
    warnings.simplefilter("ignore")
    start = time.perf_counter()
    # Named one by one, the factors are independent autoregressions.
    names = [f"factor{index}" for index in range(factors)]
    model = DynamicFactorMQ(data, factors=names, factor_orders=1, idiosyncratic_ar1=False, standardize=False)
    result = model.fit(maxiter=iterations, tolerance=0, disp=False)
    mean = np.asarray(result.predict(information_set="smoothed"))
    print(time.perf_counter() - start, result.mle_retvals["iter"])
    pd.DataFrame(mean).to_csv(target, index=False)


if __name__ == "__main__":
    main(sys.argv[1], sys.argv[2], int(sys.argv[3]), int(sys.argv[4]))
