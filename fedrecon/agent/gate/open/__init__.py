"""The gate's checks of protocol 1's answers."""
