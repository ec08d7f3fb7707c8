"""Why a trace stops."""


class Untraceable(Exception):
    """What the recourse does that has no formulation, and what to write in its place.

    `place` is the file and line in the user's code, and `source` the text of that line.
    """

    def __init__(self, what: str, advice: str = "") -> None:
        super().__init__(what)
        self.what, self.advice = what, advice
        self.place = self.source = ""

    def __str__(self) -> str:
        quoted = f" (`{self.source}`)" if self.source else ""
        where = f"{self.place}{quoted}: " if self.place else ""
        return where + self.what + (f"; {self.advice}" if self.advice else "")


class TooLarge(Untraceable):
    def __init__(self) -> None:
        super().__init__(
            "its formulation is too large",
            "use fewer scenarios, or whole arrays in place of loops over their entries",
        )


class Mismatch(Untraceable):
    """The trace and the oracle disagree."""
