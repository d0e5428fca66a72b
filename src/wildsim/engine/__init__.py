"""Runs any study: seeds, chunks, fingerprints, the Parquet store and performance measures."""
