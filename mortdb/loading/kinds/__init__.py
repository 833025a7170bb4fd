"""Each kind of load, as a function of its options."""
