"""What a reader takes from a transcript of protocol 1."""
