"""Statistics that know nothing of mortality."""
