"""Network schema, gates, rates, validation and file exchange."""
