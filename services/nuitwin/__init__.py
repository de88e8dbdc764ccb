"""The streaming twin and its service."""
