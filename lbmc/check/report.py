"""What `check_problem` returns."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass
from typing import Any

from lbmc.report.solutions import FORMAT_VERSION
from lbmc.report.text import table


@dataclass(frozen=True)
class Finding:
    """The verdict on one method: `passed`, `failed` or `skipped`. A failure comes with a mend."""

    method: str
    status: str
    message: str = ""
    mend: str = ""


@dataclass(frozen=True, repr=False)
class CheckReport:
    """True if no check failed.

    Each check tried as many of `decisions` feasible decisions as its time allowed. `exhaustive`
    says that there are no others.
    """

    findings: Sequence[Finding]
    decisions: int
    exhaustive: bool

    @property
    def failures(self) -> list[Finding]:
        """The findings that need a mend."""
        return [finding for finding in self.findings if finding.status == "failed"]

    @property
    def passed(self) -> bool:
        """Whether no check failed."""
        return not self.failures

    def __bool__(self) -> bool:
        return self.passed

    def __repr__(self) -> str:
        return self.summary()

    def summary(self) -> str:
        """The report as plain text."""
        rows = []
        for finding in self.findings:
            status = "FAILED" if finding.status == "failed" else finding.status
            rows.append((finding.method, f"{status}: {finding.message}".removesuffix(": ")))
            if finding.mend:
                rows.append(("", f"Mend: {finding.mend}"))
        statuses = [finding.status for finding in self.findings]
        counts = ", ".join(f"{statuses.count(s)} {s}" for s in ("passed", "failed", "skipped"))
        scope = f"{'all ' * self.exhaustive}{self.decisions} feasible decisions"
        return f"{table(rows)}\n\n{counts}; on {scope}, as far as time allowed."

    def to_dict(self) -> dict[str, Any]:
        """The report as `--json` prints it."""
        return {"format_version": FORMAT_VERSION, "passed": self.passed, **asdict(self)}
