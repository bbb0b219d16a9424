"""One module or package for each command, with `register(app)` and lazy imports."""
