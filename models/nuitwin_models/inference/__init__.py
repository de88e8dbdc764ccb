"""Exact static queries, the streaming filter, forecasts and smoothing."""
