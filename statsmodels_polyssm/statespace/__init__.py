"""The statsmodels interface: methods that check arguments, call down and label the result."""
