import re

from hypothesis import given
from hypothesis import strategies as st

from gpudec.text.tokens import split_tokens


@given(st.text("ab \t\r\x0c\xa0\u3000\u2028"))
def test_tokens_split_at_space_and_tab_only(line):
    assert split_tokens(line) == re.findall(r"[^ \t]+", line)
