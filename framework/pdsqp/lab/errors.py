"""The error that a bad study raises, and the one-line text that errors and names are kept as."""


class StudyError(ValueError):
    """The study, its output folder or its cluster cannot be used."""


def one_line(text: object) -> str:
    """`text` without line breaks, terminal controls or bytes that are no characters."""
    return "".join(c if c.isprintable() else " " if c.isspace() else "\ufffd" for c in str(text)).strip()
