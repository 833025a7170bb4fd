"""The job of `mortdb temperature`."""
