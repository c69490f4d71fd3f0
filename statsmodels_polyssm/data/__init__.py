"""From what users pass to a `Dataset`.

`reading` turns any container into a table of numbers, and `time` judges its labels. The files here
screen the values, add regressors and inputs, and assemble, extend and save the dataset.
"""
