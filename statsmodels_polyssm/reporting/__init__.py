"""Summaries, tables and plots.

The code here lays out values that are already computed. It takes a `Fit` or labelled arrays, and
knows neither the model class nor the results class.

Tables::

    TextTable (text.py)         statsmodels' SimpleTable, escaped for HTML, LaTeX and CSV
    TextSummary (text.py)       statsmodels' Summary: such tables, followed by numbered notes
      FitSummary (summary.py)   the TextSummary of one fit
    Comparison (comparison.py)  a DataFrame of several fits side by side
    News (news.py)              statsmodels' NewsResults, with the tables of text.py

``notes.py`` collects the notes of a fit. ``comparing/`` decides what goes into a `Comparison`.

``plots.py`` has one function for each plot, and draws on the figures and axes of ``figures.py``.
``backtest.py`` has the summary and the plot of a backtest. ``smile.py`` plots implied
volatilities, and ``premia.py`` the parts of a yield.

Pickles name these classes by their module and hold their attributes, so neither may change.
"""
