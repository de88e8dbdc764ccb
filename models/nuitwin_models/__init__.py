"""Discrete Bayesian networks: model files, exact inference and study methods."""
