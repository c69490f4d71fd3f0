"""The hidden state at given parameters: its law in each row, and forecasts and paths from there.

Nothing here estimates a parameter. The state X holds monomials of the process's variables. A
*level* is a variable that lasts from row to row, such as a variance, and an *increment* is one that
starts anew in each row, such as a return. *Working coordinates* centre and scale the variables, and
*raw* ones are in the units of the data.

`track` runs a filter over the data, by default statsmodels' own through `kalman` and `smoother`.
`laws` turns its means and covariances into laws, with the help of `margins`. `latent` and
`forecasts` read a track. `planning` needs no data, and `wide_start` chooses where paths begin.
`ahead` continues what `latent` estimates beyond the sample. `tails` simulates each row's worst
returns. `missing` keeps a moment that does not exist from spoiling those that do.
"""
