"""Generated economies, and measures of how well a network is reconstructed."""
