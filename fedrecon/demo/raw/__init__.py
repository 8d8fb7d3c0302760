"""A generated economy as banks would export it: accounts and typed names, and a register to find them in."""
