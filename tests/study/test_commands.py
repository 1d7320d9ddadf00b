import json
import subprocess
import sys

import pytest

from relaylib._cli import main
from relaylib._schemes.builtin import SCHEMES


def test_help_imports_nothing_heavy():
    command = [sys.executable, "-X", "importtime", "-m", "relaylib", "--help"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    assert "solve" in done.stdout
    assert "numpy" not in done.stderr


def test_a_shard_job_imports_nothing_heavy():
    code = "import sys; from relaylib._workflow.jobs import job, shares; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert not {"xarray", "pandas", "matplotlib"} & set(loaded)


def test_init_then_check(here, capsys):
    assert main(["init"]) == main(["check", "study.yaml"]) == 0
    assert "Rough cost" in capsys.readouterr().out
    assert [path.name for path in here.iterdir()] == ["study.yaml"]


def test_init_copies_an_examples_files_and_overwrites_nothing(here, capsys):
    (here / "trace.csv").write_text("mine")
    assert main(["init", "trace"]) == 1
    assert [path.read_text() for path in here.iterdir()] == ["mine"]
    assert main(["init", "own-scheme"]) == main(["check", "own_scheme.yaml"]) == 0
    assert main(["init", "protocol"]) == 1
    assert 'Did you mean "protocols"' in capsys.readouterr().err


def test_listings(capsys):
    assert main(["schemes"]) == main(["init", "--list"]) == 0
    assert {*SCHEMES, "paper", "relay_position"} <= set(capsys.readouterr().out.split())
    assert main(["schema"]) == 0
    assert "outage" in json.loads(capsys.readouterr().out)["properties"]


def test_solve(capsys):
    command = ["solve", "hdp2", "--rate-bits", "1", "--sd", "0", "--sr", "1", "--rd", "1"]
    assert main([*command, "--json"]) == 0
    answer = json.loads(capsys.readouterr().out)
    assert (answer["listen_time"], answer["relay_power"], answer["snr"]) == pytest.approx(
        (0.5, 3, 3)
    )
    assert main(command) == 0
    assert "relay_power" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("solve --rate-bits 1 --sd -1 --sr 1 --rd 1", "negative"),
        ("solve --rate-bits 1 --sd 0,5 --sr 1 --rd 1", "decimal comma"),
        ("solve --rate-bits 1 --sd 0 --sr 0 --rd 1", "no finite power"),
        ("check absent.yaml", "absent.yaml: cannot read"),
        ("run absent.yaml", "absent.yaml: cannot read"),
        ("run --cores 1 absent.yaml", "absent.yaml: cannot read"),
        ("run --config seed=1", '--config: seed: unknown key "seed"'),
        ("run --config sampling.rtol=5", "--config: sampling.rtol: "),
        ("run --config outage={rate_bits:", "--config outage: this is not valid YAML"),
        ("check --config sampling.rtl=0.1", 'Did you mean "rtol"'),
        ("check --config sampling.rtol=0,1", "decimal comma"),
        ("check --config rtol", "a key and its value"),
        ("cache --prune", "name the studies"),
    ],
)
def test_failures_exit_non_zero_with_one_line(here, capsys, command, message):
    assert main(command.split()) == 1
    (line,) = capsys.readouterr().err.splitlines()
    assert message in line
