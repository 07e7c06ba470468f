"""What a program can rely on, as lines of text. A later release may add lines, and never lose one."""

import argparse
import dataclasses
import inspect
import io
import json
import shutil
import subprocess
from contextlib import redirect_stdout
from pathlib import Path

import pytest

import pyjacobi as pj
from pyjacobi.cli import _parser, main

DATA = Path(__file__).parents[1] / "data"
EXAMPLES = DATA.parents[1] / "examples"

_DRIVEN = "--a 1 --b 0.6 --c 0.4 --driver-rate 2 --driver-sigma 0.3 --x 0.5 --upper 0.8 --horizon 0.5"
COMMANDS = [
    "info",
    "solve --tol 1e-3 --output out.csv",
    "solve --method filtered --solver relaxation --n 20 --kappa 0.5",
    "simulate --paths 100 --seed 1",
    "simulate --a 1 --b 0.6 --amplitude 0.1 --period 2 --c 0.4 --x 0.5 --horizon 1 --paths 100 --seed 1",
    "policy --x 0.9 --z 0.6 --output out.csv",
    "passage --a 1 --b-table b.csv --c 0.4 --x 0.5 0.7 --upper 0.8 --horizon 1 --tol 1e-3 --output out.csv",
    "passage --a 0 --b 0 --c 1 --x 0.5 --horizon inf --tol 1e-3 --quantile 0.1 --discount 1",
    "scan --R 0.2 --tol 1e-3 --output out.csv",
    "fit series.csv --period 1",
    "forecast series.csv --period 1 --lower 0.3 --upper 0.9 --horizon 0.1 --output out.csv",
    "passage --a 1 --b 0.6 --c-epochs 0=0.4 0.5=0.6 --s 1 --h 0.2 --x 0.5 --lower reflect --upper 0.8 --horizon 1 "
    "--rtol 1e-2 --density-at 0.5 --output out.csv",
    f"passage {_DRIVEN} --tol 1e-2 --map --output out.csv",
    f"simulate {_DRIVEN} --paths 100 --seed 1 --noise single",
    "fixation --N 1000 --s 0.001",
    "fixation --demes island.yaml --s 0.001 --horizon 100 --tol 1e-3",
    "fixation --N 1000 --s-table s.csv --hold --start 0.5 --tol 1e-3",
    "fit series.csv --period 1 --model auto",
    "forecast series.csv --period 1 --model auto --upper 0.9 --horizon 0.3 --seed 1 --output out.csv",
    "backtest series.csv --period 1 --model plain --horizon 0.3 --origins 3 --output out.csv",
]

# Between them, these set every key, and each form of a value that varies.
NAMELISTS = [
    "task='solve' delta=0.5 c=0.4 R=0.2 payoff='f2' discount=0.1 x=0.5 z=0.9 tol=1e-3 output='out.csv'",
    "method='filtered' n=20 stride=2 solver='relaxation' weight=0.4 max_iterations=9000 kappa=0.5 center=0.1",
    "task='simulate' scheme='euler' paths=100 dt=0.01 seed=1 threads=1 output='out.csv'",
    "task='simulate' a=1 b=0.6 c=0.4 x=0.5 horizon=1 lower=0.2 upper=0.8 side='upper' paths=100",
    "task='passage' a=1 b_times=0,1 b_values=0.6,0.9 c=0.4 x=0.5 upper=0.8 horizon=1 tol=1e-3 output='out.csv'",
    "task='passage' a=0 b=0 c=1 x=0.5 horizon=inf discount=1 tol=1e-3 output='out.csv'",
    "task='passage' N_epochs=0,50 N_values=500,100 s_file='s.csv' h=0.2 u=1e-4 v=1e-4 lower='reflect' horizon=1 x=0.9 "
    "upper_times=0,1 upper_values=0.92,0.95 tol=1e-3 rtol=1e-2 density_at=0.5 output='out.csv'",
    "task='passage' N=1000 s=0.001 horizon=inf",
    "task='simulate' a=1 b=0.6 c=0.4 driver_rate=2 driver_sigma=0.3 driver_start=0.1 x=0.5 upper=0.8 horizon=1 "
    "noise='single' paths=100",
]


def _callables():
    for name in pj.__all__:
        item = getattr(pj, name)
        if inspect.isfunction(item) or dataclasses.is_dataclass(item):
            yield name, item
        for member, method in inspect.getmembers(item, inspect.isfunction) if inspect.isclass(item) else ():
            if member == "__call__" or not member.startswith("_"):
                yield f"{name}.{member}", method


def _arguments(function):
    return [p for p in inspect.signature(function).parameters.values() if p.name != "self" and p.name[0] != "_"]


def _options():
    (commands,) = (action for action in _parser()._actions if isinstance(action, argparse._SubParsersAction))
    for command, parser in {"": _parser(), **commands.choices}.items():
        for action in parser._actions:
            for flag in action.option_strings or [action.dest] * bool(command):
                yield f"pyjacobi {command}".strip(), flag, action


def required():
    """What each function and command cannot do without. A later release may ask for less, and never for more."""
    found = {
        name: [p.name for p in _arguments(function) if p.default is p.empty and p.kind != p.VAR_KEYWORD]
        for name, function in _callables()
    }
    for command, flag, action in _options():
        found.setdefault(command, []).extend([flag] * action.required)
    return found


def signatures():
    for name in pj.__all__:
        yield f"{name} is public"
        if inspect.isclass(item := getattr(pj, name)):
            yield from (f"{name} is a {base.__name__}" for base in item.__mro__[1:-1] if base.__module__ == "builtins")
            members = {*vars(item), *inspect.get_annotations(item)}
            yield from (f"{name} has {member}" for member in members if not member.startswith("_"))
    for name, function in _callables():
        for place, p in enumerate(_arguments(function), 1):
            yield f"{name} takes {'**' if p.kind == p.VAR_KEYWORD else p.name}"
            if p.kind == p.POSITIONAL_OR_KEYWORD:
                yield f"{name} takes {p.name} in place {place}"
            if p.default is not p.empty:
                yield f"{name} takes {p.name}={p.default!r} by default"
    yield from (f"build_info() has {key}" for key in pj.build_info())


def flags():
    for command, flag, action in _options():
        yield f"{command} takes {flag}"
        if action.nargs in (0, "+"):
            yield f"{command} takes {flag} with {'several values' if action.nargs else 'no value'}"


def _keys(value, path=""):
    if isinstance(value, dict):
        for key, item in value.items():
            yield from _keys(item, f"{path}.{key}")
    else:
        kinds = {int: "a number", float: "a number", str: "a string", list: "a list", bool: "true or false"}
        yield f"{path} as {kinds[type(value)]}" if value is not None else path


def _columns(folder):
    """Of the CSV file, if one has been written since the last call."""
    output = folder / "out.csv"
    columns = output.read_text().split("\n", 1)[0].split(",") if output.exists() else []
    output.unlink(missing_ok=True)
    return [f"writes {name} in column {place}" for place, name in enumerate(columns, 1)]


def json_keys(folder):
    (folder / "b.csv").write_text("t,b\n0,0.6\n1,0.9\n")
    (folder / "s.csv").write_text("t,s\n0,0.002\n1,0.001\n")
    shutil.copy(EXAMPLES / "occupancy.csv", folder / "series.csv")
    shutil.copy(EXAMPLES / "bottleneck.yaml", folder / "island.yaml")
    for line in COMMANDS:
        with pytest.MonkeyPatch.context() as patch, redirect_stdout(io.StringIO()) as printed:
            patch.chdir(folder)
            assert main([*line.split(), "--json"]) == 0
        facts = [*(f"prints {key}" for key in _keys(json.loads(printed.getvalue()))), *_columns(folder)]
        yield from (f"pyjacobi {line}: {fact}" for fact in facts)


def namelist_keys(folder):
    for keys in NAMELISTS:
        printed = subprocess.check_output(["jacobi", "/dev/stdin"], input=f"&jacobi {keys} /", cwd=folder, text=True)
        facts = [*(f"prints {line.split()[0]}" for line in printed.splitlines()), *_columns(folder)]
        yield from (f"jacobi {keys}: {fact}" for fact in facts)


def promises(folder):
    return {*signatures(), *flags(), *json_keys(folder), *namelist_keys(folder)}
