"""Reconstruct a supply network across banks that cannot share their payments."""
