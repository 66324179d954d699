import gzip
import lzma

import pytest
from hypothesis import given
from hypothesis import strategies as st

from mupmp_planner.formats.text import read_text
from mupmp_planner.warehouse import InputError

UNICODE = ["utf-8", "utf-16-le", "utf-16-be", "utf-32-le"]


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    folder = tmp_path_factory.mktemp("text")

    def read(data, name="a.csv", encoding=None):
        (folder / name).write_bytes(data)
        return read_text(folder / name, encoding)

    return read


@given(st.text("aé€Жß中“;\n😀"), st.sampled_from(UNICODE), st.sampled_from(["", "\ufeff"]))
def test_unicode_gives_its_text_with_or_without_a_mark(read, text, encoding, mark):
    assert read(f"{mark}id;{text}".encode(encoding)) == f"id;{text}"


@pytest.mark.parametrize(
    "word", ["Käse", "é", "€5", "Ø12", "Öl ½", "“q”", "Šž", "a\xa0b", "ÿþ", "Ã"]
)
def test_windows_1252_gives_its_text_however_short(read, word):
    for text in (f"id;x\n{word};1\n", f"id;x\n{word};12\n"):
        assert read(text.replace("\n", "\r\n").encode("cp1252")) == text


@pytest.mark.parametrize(
    ("data", "cause"), [(b"", "empty"), (b"\xef\xbb\xbf\n", "empty"), (b"a\x81", "not Unicode or")]
)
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
