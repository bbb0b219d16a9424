"""Figures, drawn on Matplotlib axes that the caller provides."""
