"""The statsmodels interface: the model class, the results class, and their saved form.

A method here checks its arguments, calls the folders below and labels what they return.
Computations belong in those folders, and whatever is special to one model in ``models``.

Each of the two public classes is put together from a base, which holds the attributes, and from
one class for each topic, which adds only methods. Below, a class builds on the one that it is
indented under.

The model::

    RowLabelModel (row_labels.py)             statsmodels' MLEModel, with any row labels
      ProblemModel (problem_model.py)         holds a Problem and an Estimator; the parameters
        LoglikeMethods (loglike.py)           loglike and its derivatives
        ModelSimulationMethods (simulation.py)
        ModelImpulseMethods (impulses.py)
        DesignMethods (design.py)             asymptotic_cov, monte_carlo, fit_expanding
        DefaultHooks (hooks.py)               what the files in ``models`` override
          ModelDefinition (definition.py)     builds the Problem from a constructor's arguments
            FitMethods (fitting.py)           fit, filter, smooth
              CrossSectionMethods (cross_section.py)    fit_each
              ModelBacktestMethods (refit_backtest.py)  backtest

    PolynomialSSM (model.py) inherits from all of these, and adds the constructor.

The results::

    FitOutput (output.py)                     statsmodels' MLEResults; holds a Fit and a Track
      InferenceMethods (inference.py)         covariances, intervals, information criteria
        ParameterTestMethods (parameter_tests.py)
      ResidualTestMethods (residual_tests.py)
      ResamplingMethods (resampling.py)       bootstrap, test_moments, calibrated tests
      LatentMethods (latent.py)               hidden variables, volatility, jumps
      RiskMethods (risk.py)                   variance forecasts, value at risk
      OptionMethods (option_pricing.py)       option prices, the variance premium
      ResultsBacktestMethods (backtest.py)
      ResultsSimulationMethods (simulation.py)
      ResultsImpulseMethods (impulses.py)
      ForecastMethods (forecast.py)           returns PredictionResults (prediction.py)
        PlotMethods (plots.py)                also builds on the next
      HiddenForecastMethods (ahead.py)        forecasts of hidden variables and the volatility

    PolynomialSSMResults (results.py) inherits from all of these, and adds the methods that need
    the model: the summary, new data and saving.

The other files serve these classes:

- ``compare.py`` puts several results side by side.
- ``filter_output.py`` supplies statsmodels' output by row, when it is first read.
- ``inherited.py`` explains the methods and options of statsmodels that do not apply here.
- ``nested.py`` tests a smaller model against a larger one.
- ``options.py`` copies the constructor's arguments, which a model keeps.
- ``persistence.py`` defines the saved form.
"""
