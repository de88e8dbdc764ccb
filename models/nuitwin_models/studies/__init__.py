"""Offline risk methods, one module each."""
