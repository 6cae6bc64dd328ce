"""The short summary that a command prints."""

from collections.abc import Mapping, Sequence

from rich.console import Console
from rich.table import Table
from rich.text import Text

from h2pilot.report.figures import figure_rows
from h2pilot.report.run import (
    Run,
    by_label,
    clock,
    distinct,
    input_notes,
    shared_settings,
    warnings_of,
)
from h2pilot.report.spells import most_serious, spells

_MAX_SPELLS = 5


def print_summary(run: Run) -> None:
    console = Console()
    _print_heading(console, run.settings())
    console.print(_figures([run], labels=()))
    _print_remarks(console, [*_trouble(run), *_notes([run])])
    print_warnings(console, warnings_of(by_label([run])))


def print_comparison(runs: Sequence[Run]) -> None:
    console = Console()
    labels = distinct(run.label for run in runs)
    _print_heading(console, shared_settings(runs))
    for some in _batches(console, runs, labels):
        console.print(_figures(runs, labels, some))
    _print_remarks(console, _notes(runs))
    print_warnings(console, warnings_of(by_label(runs)))


def print_warnings(console: Console, warnings: Sequence[str]) -> None:
    """They come last, where the eye is when a command ends."""
    _print_remarks(console, [plain_text(f"WARNING: {each}", "bold red") for each in warnings])


def plain_text(words: str, style: str = "") -> Text:
    """Users' text, which is neither markup nor control codes."""
    return Text("".join(each if each.isprintable() else " " for each in words), style)


def _print_heading(console: Console, settings: Mapping[str, str]) -> None:
    def line(*phrases: tuple[str, str]) -> str:
        return ", ".join(form.format(settings[key]) for key, form in phrases if key in settings)

    console.print(plain_text(settings.get("Plant", "Comparison"), "bold"))
    for words in (
        line(("Strategy", "{} strategy"), ("Forecast", "{} forecast"), ("Run", "{}")),
        line(("Duration", "{}"), ("From", "from {}"), ("Input", "on {}")),
    ):
        if words:
            console.print(plain_text(words), soft_wrap=True)


def _batches(console: Console, runs: Sequence[Run], labels: Sequence[str]) -> list[slice]:
    """As many runs to a table as fit across the terminal, since a number must not be cut."""
    unbounded = console.options.update_width(10_000)
    batches = [slice(0, 1)]
    for index in range(1, len(runs)):
        wider = slice(batches[-1].start, index + 1)
        table = _figures(runs, labels, wider)
        if console.measure(table, options=unbounded).maximum <= console.width:
            batches[-1] = wider
        else:
            batches.append(slice(index, index + 1))
    return batches


def _figures(runs: Sequence[Run], labels: Sequence[str], some: slice = slice(None)) -> Table:
    table = Table(box=None, show_header=False, padding=(0, 0, 0, 2))
    table.add_column(overflow="fold")
    for _ in runs[some]:
        table.add_column(justify="right", overflow="fold")
    table.add_column(style="dim")
    table.add_row()
    if labels:
        table.add_row("", *(plain_text(label, "bold") for label in labels[some]))
    for rows in figure_rows([run.summary for run in runs]).values():
        for row in rows:
            cells = (
                Text(cell.text, "bold red" if cell.alarming else "") for cell in row.cells[some]
            )
            table.add_row(plain_text(row.name), *cells, row.unit)
    return table


def _trouble(run: Run) -> list[Text]:
    found = [spell for spell in spells(run) if spell.kind != "note"]
    lines = []
    for spell in most_serious(found, _MAX_SPELLS):
        length = f", {spell.count:,} times in a row" if spell.count > 1 else ""
        when = f"{spell.kind.capitalize()} at {clock(spell.first_s, run.plant.zone)}{length}: "
        colour = "red" if spell.kind == "violation" else "yellow"
        lines.append(Text.assemble((when, colour), plain_text(spell.text)))
    if len(found) > _MAX_SPELLS:
        lines.append(Text(f"... and {len(found) - _MAX_SPELLS:,} more."))
    return lines


def _notes(runs: Sequence[Run]) -> list[Text]:
    return [plain_text(f"Note: {note}") for note in input_notes(runs)]


def _print_remarks(console: Console, lines: Sequence[Text]) -> None:
    if lines:
        console.print()
    for line in lines:
        console.print(line, soft_wrap=True)
