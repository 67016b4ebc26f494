"""What can go wrong with a link. Each message names the cause and what to do."""


class SettingError(ValueError):
    """A bad URL, key, rate or recording: the user's input, exit status 2."""


class LinkError(RuntimeError):
    """The link could not be opened, or was lost: exit status 3."""


class CodeError(SettingError):
    """A user's file of Python that cannot be read, imported or compiled."""
