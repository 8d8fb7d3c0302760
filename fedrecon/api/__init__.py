"""The Python interface. Import its names from `fedrecon`: the modules here are no part of the promise."""
