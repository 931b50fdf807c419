"""The choice of lags, dead times and the number of local models, by cross-validation."""
