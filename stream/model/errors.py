"""The failures that users see."""


class EventError(ValueError):
    """One event is refused, and the rest carry on. The message names the field and the cause."""


class FatalError(Exception):
    """Nothing could be done. Commands print the message as one line and exit with status 2."""


class MissingInputError(Exception):
    """A period cannot be billed yet. The message is an entry of its `waiting_for`."""
