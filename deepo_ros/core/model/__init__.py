"""The ARX model of the plant: lags, fit, order, learnt state and uncertainty."""
