"""The commands that follow a shock."""
