"""The error that blames the input."""


class InputError(ValueError):
    """The input or the options are at fault. The message is one line: cause, then remedy."""
