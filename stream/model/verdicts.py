"""What became of a batch's messages, by their places: what was refused, and what passed over."""

from collections.abc import Callable
from dataclasses import dataclass, field

from stream.model.passed_over import PassedOver
from stream.model.ranking import Texts


@dataclass
class Verdicts:
    texts: dict[int, Texts] = field(default_factory=dict)
    """The `replace` of each reading and register that has one."""
    faults: dict[int, list[str]] = field(default_factory=dict)
    passed_over: dict[int, PassedOver] = field(default_factory=dict)

    def refuse(self, message: int, cause: str) -> None:
        self.faults.setdefault(int(message), []).append(cause)

    def pass_over(self, message: int, describe: Callable[[], PassedOver]) -> None:
        """A message's first value is described, and the others are counted."""
        if (message := int(message)) in self.passed_over:
            self.passed_over[message].more += 1
        else:
            self.passed_over[message] = describe()
