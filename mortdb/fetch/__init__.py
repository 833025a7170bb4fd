"""Downloading public files. Nothing else in mortdb uses the network."""
