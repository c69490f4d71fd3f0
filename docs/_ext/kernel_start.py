"""Settings that run unseen before each page's code. They change only how output looks."""

import sys
import textwrap
import warnings

import matplotlib
import pandas
from IPython import get_ipython

import statsmodels_polyssm


def _show_without_file_name(message, category, *place):
    print(textwrap.fill(f"{category.__name__}: {message}", 78), file=sys.stderr)


get_ipython().run_line_magic("matplotlib", "inline")
matplotlib.rcParams["figure.figsize"] = (8, 3.6)
matplotlib.rcParams["figure.constrained_layout.use"] = True
pandas.set_option("display.max_rows", 14, "display.min_rows", 6, "display.precision", 4)
statsmodels_polyssm.set_progress(False)
warnings.showwarning = _show_without_file_name

# A page must import what it uses, as its reader has to.
del matplotlib, pandas, statsmodels_polyssm
