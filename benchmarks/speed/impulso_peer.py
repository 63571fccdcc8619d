"""Fit Impulso's Minnesota VAR with five lags: python impulso_peer.py DATA.csv DRAWS.npy."""

import sys
import time

import numpy as np
import pandas as pd
from impulso import VAR, VARData
from impulso.samplers import NUTSSampler

table = pd.read_csv(sys.argv[1], index_col=0, parse_dates=True)
data = VARData.from_df(table, endog=list(table.columns))
for draws in (10, 1000):  # the first fit compiles
    start = time.perf_counter()
    sampler = NUTSSampler(
        draws=draws, tune=draws, chains=1, cores=1, progressbar=False, random_seed=1
    )
    fit = VAR(lags=5, prior="minnesota").fit(data, sampler=sampler)
np.save(sys.argv[2], fit.idata.posterior["B"].values.reshape(draws, -1))
print(time.perf_counter() - start)
