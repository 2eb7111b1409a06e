"""The error that a bad study raises, and the one-line text that errors and names are kept as."""

import re

UNPRINTABLE = re.compile("[\x00-\x1f\x7f-\x9f\u2028-\u202e\ud800-\udfff\ufffe\uffff]")


class StudyError(ValueError):
    """The study, its output folder or its cluster cannot be used."""


def one_line(text: object) -> str:
    """`text` without line breaks, terminal controls or bytes that are no characters."""
    return UNPRINTABLE.sub(lambda found: " " if found[0].isspace() else "\ufffd", str(text)).strip()
