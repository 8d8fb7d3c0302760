"""How well a fit describes a known network: the measures of `validate`, and the paper's experiments."""
