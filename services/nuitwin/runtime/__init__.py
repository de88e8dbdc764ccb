"""The drivers of the twin: live, replay and fleet."""
