"""Asking the user before work would be lost."""

from watermain._errors import WatermainError


class Question(WatermainError):
    """The page asks it, and repeats its call with the key of the chosen answer as `answer`."""

    def __init__(self, text: str, choices: dict[str, str]) -> None:
        super().__init__(text, choices)
        self.text, self.choices = text, choices
