"""What one command remembers from file to file."""

from collections import defaultdict
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from stream.formats.findings import Fields, Findings, quoted


class MeterClaim(NamedTuple):
    """A span of an account's readings, and the meter and file that supplied it."""

    meter: str | None
    first_s: int
    last_s: int
    file: str
    is_place: bool = False
    """The meter is known only by its service or address."""

    def overlaps(self, other: "MeterClaim") -> bool:
        return self.first_s <= other.last_s and other.first_s <= self.last_s


class Attachment(NamedTuple):
    """A row of an allocations or meters table. `entry` is None if the row was rejected."""

    field_name: str
    entry: Fields | None
    findings: Findings
    line: int


@dataclass
class Memory:
    claims: defaultdict[str, dict[str, MeterClaim]] = field(
        default_factory=lambda: defaultdict(dict)
    )
    attachments: dict[str, list[Attachment]] = field(default_factory=dict)
    attached_accounts: set[str] = field(default_factory=set)
    unreadable_attachments: str | None = None
    table_of_bills: Path | None = None
    """Not to be read as input, even if it lies in a folder that is."""

    def reject_unattached(self) -> None:
        for account, attachments in self.attachments.items():
            for attachment in attachments:
                if account not in self.attached_accounts and attachment.entry is not None:
                    attachment.findings.reject(
                        attachment.line,
                        f"account {quoted(account)} is in no accounts table given with this one; "
                        "an account is always sent whole",
                    )
