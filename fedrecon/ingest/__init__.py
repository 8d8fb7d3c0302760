"""Files to links and firms."""
