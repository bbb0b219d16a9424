"""Views of a store: the terminal dashboard, status and the HTML report."""
