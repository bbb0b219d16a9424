"""Errors that users can act on. A message says what, where and the remedy."""


class StreamseisError(Exception):
    """Root of our errors. The command line prints the message, with no traceback."""

    exit_status = 1


class InputError(StreamseisError, ValueError):
    """A file, argument or array that cannot be used as given."""

    exit_status = 2


class ConfigError(InputError):
    """A configuration that cannot be used as written."""


class SettingError(ConfigError):
    """One setting is at fault. Whoever knows the file's name puts it in front."""

    def __init__(self, key: str, value: object, problem: str) -> None:
        super().__init__(key, value, problem)
        self.key = key
        self.value = value
        self.problem = problem

    def __str__(self) -> str:
        if self.value is None:
            return f"{self.key}: {self.problem}"
        shown = list(self.value) if isinstance(self.value, tuple) else self.value
        return f"{self.key} = {shown!r}: {self.problem}"


class StoreError(InputError):
    """A store that is missing, in use, damaged or from a newer release."""
