"""Invent firms from protocol 1's summaries."""
