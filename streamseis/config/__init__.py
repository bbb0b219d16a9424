"""A site's configuration: reading it, and building and checking its stages."""

from streamseis.config.loading import Config, load_config, parse_config

__all__ = ["Config", "load_config", "parse_config"]
