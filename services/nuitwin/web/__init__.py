"""The control room's API and page."""
