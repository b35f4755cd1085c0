import pytest

from ocp.case.options import assignment, number_list, percent


@pytest.mark.parametrize(
    "text",
    ["1,1.5,2", "1, 1.5, 2", " [1, 1.5, 2] ", "1 1.5 2", "1;1.5;2", "1,1.5, 2,", "1:2:3", "1 : 1.5 : 2, 2"],
)
def test_lists(text):
    assert number_list(text) == [1, 1.5, 2]


def test_ranges_give_the_decimals_that_were_meant():
    assert number_list("-0.1:0.3:5") == [-0.1, 0, 0.1, 0.2, 0.3]
    assert number_list("2:1:2") == [2, 1]


@pytest.mark.parametrize(
    ("reader", "text", "words"),
    [
        (number_list, "1,nan", "`nan` is not a finite number"),
        (number_list, "1e999", "finite"),
        (number_list, "1,,2", "empty"),
        (number_list, "", "empty"),
        (number_list, "0,5, 1,5", "ambiguous"),
        (number_list, "0,5;1,5", "ambiguous"),
        (number_list, "1,000", "ambiguous"),
        (number_list, "0:1", "start:stop:count"),
        (number_list, "0:0.1:1", "count"),
        (number_list, "0:1:2.5", "count"),
        (number_list, "1:1:5", "same value"),
        (number_list, "0:1:1e12", "1,000,000,000,000 values"),
        (number_list, "1,0:1:100000", "limit"),
        (percent, "100", "below 100"),
        (percent, "0%", "above 0"),
        (percent, "nan", "finite"),
        (percent, "2,5", "decimal point"),
        (assignment, "xi", "NAME=VALUE"),
        (assignment, "xi=", "NAME=VALUE"),
        (assignment, "=1", "NAME=VALUE"),
    ],
)
def test_refusals_name_the_option(reader, text, words, refusal):
    message = refusal(reader, text, "--option")
    assert message.startswith("--option: ")
    assert words in message


def test_percent_and_assignment():
    assert percent("20") == percent(" 20 % ") == percent("±20%") == 20
    assert assignment(" constraints.terminal = x == 1") == ("constraints.terminal", "x == 1")
