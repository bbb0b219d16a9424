"""Forward models of layered ground, snow and damaged ice."""
