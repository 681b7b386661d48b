from types import SimpleNamespace

import pytest

from prandial.cli import main


@pytest.fixture
def cli(capfd, tmp_path, monkeypatch):
    """Runs a command in a scratch folder. A traceback would fail the test as an exception."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments, code=0):
        with pytest.raises(SystemExit) as ended:
            main([str(argument) for argument in arguments])
        out, err = capfd.readouterr()
        assert ended.value.code == code, err
        return SimpleNamespace(out=out, err=err)

    return run
