import pytest

from pdsqp.cli import main


@pytest.fixture
def command(capsys):
    """Run a command line in this process. Gives its exit status, output and error output."""

    def command(*words):
        return main([str(word) for word in words]), *capsys.readouterr()

    return command
