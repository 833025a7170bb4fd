"""A portfolio against a table: positioning, validation, prudence and monitoring."""
