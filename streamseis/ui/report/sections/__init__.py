"""The sections of the page. Each has `fill(view, section)`."""
