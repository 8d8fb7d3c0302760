"""Generated economies, their files, and the demonstration that runs a study on them."""
