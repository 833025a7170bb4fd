"""Expected and excess deaths, against a baseline that is free of shocks."""
