"""Invented firms from a masked study's sums."""
