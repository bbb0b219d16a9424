"""Before a run: fitting a preset to a site, and telling what a configuration needs."""
