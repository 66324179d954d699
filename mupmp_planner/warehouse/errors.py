"""The exceptions for bad input and for an illegal move."""


class InputError(ValueError):
    """Bad input.

    Attributes:
        faults: One message for each thing that is wrong, with its place and its cause.
    """

    def __init__(self, *faults: str) -> None:
        super().__init__(*faults)
        self.faults = faults

    def __str__(self) -> str:
        return "\n".join(self.faults)


class RuleError(ValueError):
    """A move breaks a physical rule."""
