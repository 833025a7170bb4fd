"""The recommended projection: a trend free of shocks, that converges on a long-term rate."""
