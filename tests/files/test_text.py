import gzip

import pytest
from hypothesis import given
from hypothesis import strategies as st

from automps.base.errors import AutompsError
from automps.base.typeset import plain
from automps.files.text import read_text, read_verbatim

CLEAN = '# Néel\n-0.5 Z0 Z1\nname = "x"\n'
PASTED = "# Néel\n–0.5\u00a0Z0 Z1\nname = “x”\n"


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r", "\r\r\n"])
@pytest.mark.parametrize(
    "encoding",
    [
        "utf-8",
        "utf-8-sig",
        "utf-16",
        "utf-16-le",
        "utf-16-be",
        "utf-32",
        "utf-32-le",
        "utf-32-be",
        "cp1252",
    ],
)
def test_every_way_of_saving_gives_the_clean_text(tmp_path, encoding, line_end, pack):
    path = tmp_path / "terms"
    path.write_bytes(pack(PASTED.replace("\n", line_end).encode(encoding)))
    assert read_text(path) == CLEAN
    assert read_verbatim(path) == PASTED


@pytest.mark.parametrize("encoding", ["utf-16-le", "utf-16-be", "utf-32-le", "utf-32-be"])
def test_a_wide_encoding_is_found_behind_a_long_comment_in_another_script(tmp_path, encoding):
    text = "# " + "反強磁性" * 80 + "\n" + CLEAN * 3
    (tmp_path / "terms").write_bytes(text.encode(encoding))
    assert read_text(tmp_path / "terms") == text


def test_a_line_in_a_code_page_does_not_spoil_those_in_utf_8(tmp_path):
    (tmp_path / "terms").write_bytes("−1 Z0\n".encode() + "–2 Z1 # Néel".encode("cp1252"))
    assert read_text(tmp_path / "terms") == "-1 Z0\n-2 Z1 # Néel"


def test_typeset_characters_become_ascii_but_powers_do_not_become_digits():
    assert plain("−1e−3\u2009|0⟩⟨1|\u200b ＋ Sz²") == "-1e-3 |0><1| + Sz²"


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (gzip.compress(b"0.5 Z0\n" * 9, mtime=0)[:-9], "gzip file is cut off"),
        (gzip.compress(b" " * 5000, mtime=0), "more than the limit"),
        (b" " * 5000, "more than the limit"),
        ("0.5 Z0".encode("utf-16")[:-1], "UTF-16 file is cut off"),
        (b"\x89HDF\r\n\x1a\n\0\0\0\0\0\x08\x08\0", "not a text file"),
        (b"{\\rtf1\\ansi 0.5 Z0}", "plain text"),
    ],
)
def test_unreadable_content_is_refused_with_its_cause(tmp_path, data, cause):
    path = tmp_path / "input.txt"
    path.write_bytes(data)
    with pytest.raises(AutompsError, match=rf"input\.txt: .*{cause}"):
        read_text(path, limit=4096)


def test_a_missing_file_and_a_folder_are_named(tmp_path):
    with pytest.raises(AutompsError, match="absent: there is no such file"):
        read_text(tmp_path / "absent")
    with pytest.raises(AutompsError, match="folder"):
        read_text(tmp_path)


@given(st.sampled_from([b"", b"\x1f\x8b", b"\xff\xfe", b"\xef\xbb\xbf"]), st.binary(max_size=40))
def test_any_bytes_give_tidy_text_or_our_error(tmp_path_factory, start, rest):
    path = tmp_path_factory.getbasetemp() / "bytes"
    path.write_bytes(start + rest)
    try:
        text = read_text(path)
    except AutompsError as error:
        assert str(path) in str(error)
    else:
        assert not {"\r", "\0", "\ufeff"} & set(text)
