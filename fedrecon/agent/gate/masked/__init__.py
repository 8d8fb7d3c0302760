"""The gate's checks of a masked study's plain vectors, and the masks that it then adds."""
