"""Offline work on readings and results: calibration and evaluation."""
