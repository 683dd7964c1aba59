"""A remedy is a field, so the report can leave it out without reading the message."""

from hubscore.problems import COLUMNS, WARNING, Problem, table_of
from hubscore.report.saved_run import without_remedies


def test_a_remedy_ends_the_message_and_has_a_column():
    plain = Problem(WARNING, "late", "It is late. Use --wait.")
    split = Problem(WARNING, "late", "It is late.").with_remedy("Use --wait.")
    assert split.message == plain.message
    assert list(table_of([plain])) == list(COLUMNS)
    table = table_of([plain, split])
    assert list(table["message"]) == [plain.message] * 2
    assert without_remedies(table) == ["It is late. Use --wait.", "It is late."]


def test_a_repeated_budget_saved_without_its_remedy_still_loses_it():
    fault = "Each location has one region, and each of the 2 values of region gets the whole budget."
    message = f"{fault} To share one budget among them all, use across=['location', 'region']."
    assert without_remedies(table_of([Problem(WARNING, "budget_repeated", message)])) == [fault]
