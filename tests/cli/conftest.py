import json

import pytest

from pyjacobi.cli import main


@pytest.fixture
def cli(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def cli(line, *more, status=0):
        assert main([*line.split(), *map(str, more), "--json"]) == status
        output = capsys.readouterr()
        return output.err if status else json.loads(output.out)

    return cli
