"""The verdicts on scenarios: as text, as JSON and as JUnit XML."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any
from xml.etree import ElementTree


@dataclass
class Result:
    name: str
    title: str
    skipped: str = ""
    verdicts: list[tuple[str, str]] = field(default_factory=list)
    """What was expected, and how it failed; empty if it passed."""
    elapsed_s: float = 0.0
    log: str = ""
    cycles: list[dict[str, object]] = field(default_factory=list)
    """For each, all that an expectation can check."""

    @property
    def failures(self) -> int:
        return sum(bool(failure) for _, failure in self.verdicts)


def as_text(result: Result) -> str:
    lines = [f"{result.name}: {result.title}" if result.title else result.name]
    if result.skipped:
        lines.append(f"  skip  it {result.skipped}")
    for that, failure in result.verdicts:
        lines.append(f"  FAIL  {that}: {failure}" if failure else f"  pass  {that}")
    return "\n".join(lines)


def as_summary(results: Sequence[Result]) -> dict[str, Any]:
    failed = sum(bool(result.failures) for result in results)
    skipped = sum(bool(result.skipped) for result in results)
    scenarios = {
        result.name: {
            "skipped": result.skipped,
            "expectations": [
                {"that": that, "passed": not failure, "failure": failure}
                for that, failure in result.verdicts
            ],
        }
        for result in results
    }
    passed = len(results) - failed - skipped
    return {"passed": passed, "failed": failed, "skipped": skipped, "scenarios": scenarios}


def as_junit(results: Sequence[Result]) -> str:
    """A suite for each scenario, and a case for each expectation."""
    root = ElementTree.Element("testsuites", name="h2pilot hil")
    for result in results:
        name, cases = _printable(result.name), result.verdicts or [(result.title, "")]
        counts = {"tests": len(cases), "failures": result.failures, "errors": 0}
        counts["skipped"] = int(bool(result.skipped))
        attributes = {key: str(count) for key, count in counts.items()}
        suite = ElementTree.SubElement(
            root, "testsuite", attributes, name=name, time=f"{result.elapsed_s:.3f}"
        )
        for that, failure in cases:
            case = ElementTree.SubElement(suite, "testcase", classname=name, name=_printable(that))
            if why := result.skipped or failure:
                tag = "skipped" if result.skipped else "failure"
                ElementTree.SubElement(case, tag, message=_printable(why))
        ElementTree.SubElement(suite, "system-err").text = _printable(result.log)
    ElementTree.indent(root)
    return ElementTree.tostring(root, "unicode", xml_declaration=True) + "\n"


def _printable(text: str) -> str:
    """XML has no way to write most control characters."""
    return "".join(each if each.isprintable() or each == "\n" else "?" for each in text)
