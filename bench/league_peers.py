"""The league's Python peers for bench/league.R: league_peers.py METHOD INPUT.csv OUTPUT.csv AHEAD. Prints the seconds."""

import sys
import time
import warnings

import numpy as np
import pandas as pd


def dfmq(data: pd.DataFrame, ahead: int) -> np.ndarray:
    from statsmodels.tsa.statespace.dynamic_factor_mq import DynamicFactorMQ

    start = time.perf_counter()
    factors = max(1, min(8, data.shape[1] // 3))
    model = DynamicFactorMQ(data, factors=1, factor_multiplicities=factors, factor_orders=1, idiosyncratic_ar1=True)
    result = model.fit(maxiter=15, disp=False)
    mean = np.asarray(result.predict(end=len(data) + ahead - 1, information_set="smoothed"))
    print(time.perf_counter() - start)
    return mean


def mice(data: pd.DataFrame, ahead: int) -> np.ndarray:
    from sklearn.experimental import enable_iterative_imputer  # noqa: F401
    from sklearn.impute import IterativeImputer

    start = time.perf_counter()
    center, scale = data.mean().to_numpy(), data.std().to_numpy()
    filled = IterativeImputer(max_iter=5, random_state=1).fit_transform((data.to_numpy() - center) / scale)
    print(time.perf_counter() - start)
    return np.vstack([center + scale * filled, np.full((ahead, data.shape[1]), np.nan)])


def main(method: str, source: str, target: str, ahead: int) -> None:
    warnings.simplefilter("ignore")
    mean = {"dfmq": dfmq, "mice": mice}[method](pd.read_csv(source), ahead)
    pd.DataFrame(mean).to_csv(target, index=False)


if __name__ == "__main__":
    main(sys.argv[1], sys.argv[2], sys.argv[3], int(sys.argv[4]))
