"""Fit the Heston model to twenty years of the S&P 500. Give a file name to save the plot."""

import sys

from arch.data import sp500

import statsmodels_polyssm as pssm

prices = sp500.load()["Adj Close"]
res = pssm.Heston.from_prices(prices).fit()
print(res.summary())

if len(sys.argv) > 1:
    res.plot_latent().savefig(sys.argv[1], dpi=110)
