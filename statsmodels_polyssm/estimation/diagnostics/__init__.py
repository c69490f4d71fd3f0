"""What can make a fit misleading, and the words that say so.

`assessment` runs the later checks and holds none. Each other file asks one question, and returns
findings, which become warnings and notes of the summary. No check changes an estimate.

====================  ===============================================================
`determination`       Do the data determine each parameter, inside its bounds?
`score_spread`        Do the sample's scores vary more than the standard errors say?
`long_run_mean`       Is the fitted mean near the sample's?
`predictable_errors`  Are a level's prediction errors uncorrelated?
`influence`           Do a few rows decide the estimates?
`intervals`           Can the confidence intervals hold their level?
`support`             Does the filter keep the hidden variables in their support?
`still_prices`        Before the search: do the prices stand still, or lie on a grid?
====================  ===============================================================
"""
