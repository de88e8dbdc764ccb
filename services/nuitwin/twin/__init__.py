"""The pure core: slices, evidence, sensor health and alarms."""
