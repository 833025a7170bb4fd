"""One job each: read the warehouse, compute, store, and hand the result to a report."""
