"""The dynamic linear model Gaussian process of Williamson and Blaker, for time series."""
