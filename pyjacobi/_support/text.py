"""Users' text, on its way to a terminal or a picture."""

import re

# Control characters but the line feed, those that reorder a line, and those that XML cannot hold.
_UNPRINTABLE = re.compile("[\0-\t\v-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069\ud800-\udfff\ufffe\uffff]")


def printable(text: str) -> str:
    return _UNPRINTABLE.sub("\ufffd", text)


def literal(text: str) -> str:
    """For Matplotlib, which takes what stands between dollar signs for a formula."""
    return printable(text).replace("$", r"\$")
