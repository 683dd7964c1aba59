"""JSON and YAML as hubs write them."""

import pytest

from hubscore import HubscoreError
from hubscore.io.documents import RExpression, read_document
from hubscore.limits import Limits


@pytest.fixture
def read(tmp_path):
    def read(name, text, **options):
        (tmp_path / name).write_text(text)
        return read_document(tmp_path / name, Limits(config_bytes=100_000), **options)

    return read


def test_json_may_have_comments_and_strings_that_look_like_them(read):
    text = '// top\n{"a": "https://x/*y*/", /* "b": 1,\n */ "c": "\\"//", "d": 2} // "end'
    assert read("a.json", text) == {"a": "https://x/*y*/", "c": '"//', "d": 2}


@pytest.mark.parametrize("text", ['/* one\ntwo */\n{"a": }', "{}\n\n/* never closed"])
def test_an_error_after_a_comment_has_its_own_line(read, text):
    with pytest.raises(HubscoreError, match="line 3"):
        read("a.json", text)


@pytest.mark.parametrize("typed", [False, True])
def test_yaml_merges_keys(read, typed):
    text = "a: &a {x: p, z: q}\nb:\n  <<: *a\n  z: r\n"
    assert read("a.yml", text, typed=typed)["b"] == {"x": "p", "z": "r"}


def test_merges_that_grow_are_refused(read):
    steps = [f"a{i + 1}: &a{i + 1} {{<<: [*a{i}, *a{i}], x{i}: 1}}" for i in range(300)]
    with pytest.raises(HubscoreError, match="config_bytes"):
        read("a.yml", "\n".join(["a0: &a0 {x: 1}", *steps]))


def test_yaml_scalars_are_text_unless_types_are_asked_for(read):
    text = "[10, 1.5, true, 2031-03-01, '7', null]"
    assert read("a.yml", text) == ["10", "1.5", "true", "2031-03-01", "7", None]
    assert read("a.yml", text, typed=True) == [10, 1.5, True, "2031-03-01", "7", None]


def test_r_code_is_kept_as_text(read):
    assert read("a.yml", "a: !expr lubridate::weeks(2)", typed=True) == {
        "a": RExpression("lubridate::weeks(2)")
    }


def test_typed_yaml_refuses_a_repeated_key(read):
    with pytest.raises(HubscoreError, match="line 2 repeats the key 'a'"):
        read("a.yml", "a: 1\na: 2", typed=True)


@pytest.mark.parametrize(
    ("text", "cause"), [("a:\n\tb: 1", "line 2.*a tab"), ("a: 1\nb:\u00a02", "line 2.*no-break")]
)
def test_a_yaml_error_names_the_space_that_cannot_be_seen(read, text, cause):
    with pytest.raises(HubscoreError, match=cause):
        read("a.yml", text)


@pytest.mark.parametrize("text", ["a:\t[b?c]\t\n", "a: [\n\t'b?c'\n]\t# tabs\n", "---\na: [b?c]\n---\n"])
def test_yaml_that_r_reads(read, text):
    assert read("a.yml", text, typed=True) == {"a": ["b?c"]}


def test_a_second_yaml_document_is_not_lost_in_silence(read):
    with pytest.raises(HubscoreError, match="several documents"):
        read("a.yml", "a: 1\n---\nb: 2")


def test_numbers_that_r_does_not_have_stay_text(read):
    assert read("a.yml", "[2031_01, 1:30, 1.0_1, 1.5]", typed=True) == ["2031_01", "1:30", "1.0_1", 1.5]
