import pytest

from wgsflow.cli import main


def exit_status(*arguments):
    with pytest.raises(SystemExit) as caught:
        main([str(argument) for argument in arguments])
    return caught.value.code
