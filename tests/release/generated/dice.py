"""The random choices from which a program's text is made."""

import random

from tests.release.history import is_at_least


class Dice(random.Random):
    """Seeded, and aware of the release whose interface the program may use."""

    def __init__(self, seed, release):
        super().__init__(seed)
        self.release = release

    def has(self, version):
        return is_at_least(self.release, version)

    def since(self, version, *choices):
        """The choices, if the release has what they use."""
        return choices if self.has(version) else ()

    def chance(self, probability):
        return self.random() < probability

    def pick(self, *choices):
        return self.choice(choices)

    def some(self, *choices, each=0.3):
        return [choice for choice in choices if self.chance(each)]


def call(function, *arguments):
    """The text of a call. Empty arguments are left out."""
    return f"{function}({', '.join(str(each) for each in arguments if each != '')})"


def indented(lines):
    return "".join(f"    {line}\n" for line in lines)
