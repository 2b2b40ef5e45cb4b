from collections import namedtuple

import pytest

from labmu.cli.main import main

Ended = namedtuple("Ended", "status out err")


@pytest.fixture
def command(capsysbinary):
    """`labmu`, in this process."""

    def call(*words):
        with pytest.raises(SystemExit) as ended:
            main([str(word) for word in words])
        out, err = capsysbinary.readouterr()
        assert b"Traceback" not in err
        return Ended(ended.value.code, out, err.decode())

    return call
