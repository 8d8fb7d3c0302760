"""What a shock does to a network: losses by firm, by sector and in a loan book, and each firm's systemic risk."""
