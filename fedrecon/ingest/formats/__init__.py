"""One module a kind of file. Each turns a file into a `Part`, which SQL can select from."""
