"""Plots and self-contained HTML pages. Nothing here reads a payment, so the coordinator may use it."""
