import gzip
import lzma

import pytest
from hypothesis import given
from hypothesis import strategies as st

from mupmp_planner.formats.text import read_text
from mupmp_planner.warehouse import InputError

ENCODINGS = [None, "utf-16-le", "utf-16-be", "utf-32-le"]


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    folder = tmp_path_factory.mktemp("text")

    def read(data, name="a.csv", encoding=None):
        (folder / name).write_bytes(data)
        return read_text(folder / name, encoding)

    return read


@given(st.text("aé€Жß中“;\n😀"), st.sampled_from(ENCODINGS), st.sampled_from(["", "\ufeff"]))
def test_text_is_utf_8_or_as_named_with_or_without_a_mark(read, text, encoding, mark):
    assert read(f"{mark}id;{text}".encode(encoding or "utf-8"), encoding=encoding) == f"id;{text}"


@pytest.mark.parametrize(
    ("data", "line"),
    [
        ("id\nMüsli\n".encode() + "Grütze\n".encode("cp1252"), 3),
        ("id\r\nKäse\r\n".encode("cp1252"), 2),
        ("id\n".encode("utf-16"), 1),
        ("id\n".encode("utf-16-le"), 1),
    ],
)
def test_no_other_encoding_is_guessed(read, data, line):
    with pytest.raises(InputError, match=f"line {line}: .*--encoding cp1252 is usual"):
        read(data)


@pytest.mark.parametrize(("data", "cause"), [(b"", "empty"), (b"\xef\xbb\xbf\n", "empty")])
def test_what_is_no_text_is_refused(read, data, cause):
    with pytest.raises(InputError, match=cause):
        read(data)


def test_another_encoding_is_named(read):
    assert read("Łódź".encode("cp1250"), encoding="cp1250") == "Łódź"
    for encoding, cause in (("ascii", "not ascii text"), ("morse", "not a text encoding")):
        with pytest.raises(InputError, match=cause):
            read(b"\xa3", encoding=encoding)


@pytest.mark.parametrize(("name", "pack"), [("a.csv.xz", lzma), ("a.csv.GZ", gzip)])
def test_a_packed_file_is_read_if_it_is_whole(read, name, pack):
    assert read(pack.compress(b"id\n"), name) == "id\n"
    with pytest.raises(InputError, match="cannot read"):
        read(pack.compress(b"id\n")[:-9], name)


def test_a_name_that_no_file_can_have_is_refused():
    with pytest.raises(InputError, match="cannot read"):
        read_text("a\0.pgm")
