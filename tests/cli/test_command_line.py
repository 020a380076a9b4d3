import os
import subprocess
import sys
from pathlib import Path
from types import ModuleType

import pytest
from omegaconf import OmegaConf
from threadpoolctl import threadpool_info, threadpool_limits

from dmss.catalogue import documented_settings
from dmss.cli.common import limit_threads
from dmss.cli.table import COMMANDS
from dmss.settings import load_config

SEARCH = ("search", "a.mgf", "--fasta", "p.fasta", "-o", "out")


@pytest.fixture
def jobs(monkeypatch, tmp_path):
    """The settings with which `dmss search` or `dmss predict` would have run."""
    seen = []
    for name in (COMMANDS["search"].module, COMMANDS["predict"].module):
        module = ModuleType(name)
        module.run = lambda config: seen.append(OmegaConf.to_container(config, resolve=True))
        monkeypatch.setitem(sys.modules, name, module)
    monkeypatch.chdir(tmp_path)
    return seen


@pytest.mark.parametrize(
    "path", ["a b,c.mgf", "[é](1).mgf", "it's", 'a"b', "${x}", "a\\", "a\\'b", "12", "null", "{a}*"]
)
def test_any_path_arrives_unchanged(run_cli, jobs, path):
    assert run_cli("search", path, "--fasta", path, path, "-o", path).status == 0
    assert (jobs[0]["inputs"], jobs[0]["fasta"], jobs[0]["output"]) == ([path], [path] * 2, path)


def test_a_file_named_like_a_setting_is_a_file(run_cli, jobs, tmp_path):
    (tmp_path / "nce=30.mgf").touch()
    run_cli("search", "nce=30.mgf", *SEARCH[2:])
    assert jobs[0]["inputs"] == ["nce=30.mgf"]


def test_a_tilde_that_the_shell_left_is_the_home_folder(run_cli, jobs, monkeypatch):
    monkeypatch.setenv("HOME", "/home/me")
    run_cli("search", "a~/b.mgf", "--fasta=~/p.fasta", "--output=~/out")
    paths = jobs[0]["inputs"], jobs[0]["fasta"], jobs[0]["output"]
    assert paths == (["a~/b.mgf"], ["/home/me/p.fasta"], "/home/me/out")


def test_hydras_own_launch_gives_the_same_settings(run_cli, jobs):
    run_cli(*SEARCH, "instrument=qtof")
    run_cli(*SEARCH, "instrument=qtof", "--config-name", "search")
    assert jobs[0] == jobs[1]


def test_flags_are_shorthand_for_the_hydra_form(run_cli, jobs):
    run_cli(*SEARCH, "--overwrite", "seed=3")
    run_cli("search", "inputs=[a.mgf]", "fasta=p.fasta", "output=out", "overwrite=true", "seed=3")
    assert jobs[0] == jobs[1]


def test_each_job_of_a_sweep_has_its_own_output(run_cli, jobs):
    run_cli(*SEARCH, "--multirun", "seed=1,2")
    run_cli("predict", "a.tsv", "-o", "library.tsv", "--multirun", "seed=1,2")
    assert [job["output"] for job in jobs] == ["out/0", "out/1", "library.0.tsv", "library.1.tsv"]


def test_a_preset_from_the_users_own_folder(run_cli, jobs, tmp_path):
    (tmp_path / "mine/instrument").mkdir(parents=True)
    (tmp_path / "mine/instrument/ours.yaml").write_text(
        "# @package _global_\ndefaults: [orbitrap]\nfragment_tolerance: 7ppm\n"
    )
    run_cli(*SEARCH, "--config-dir", "mine", "instrument=ours")
    assert jobs[0]["fragment_tolerance"] == "7ppm"


def test_added_keys_that_are_in_use_pass_and_a_typo_in_a_preset_is_named(run_cli, jobs, tmp_path):
    (tmp_path / "mine/lab").mkdir(parents=True)
    (tmp_path / "mine/lab/ours.yaml").write_text("# @package _global_\nmin_lenght: 6\n")
    outcome = run_cli(*SEARCH, "--config-dir", "mine", "+lab=ours", "+n=8", "min_length=${n}")
    assert jobs[0]["min_length"] == 8
    assert outcome.err == "warning: there is no setting 'min_lenght'; did you mean min_length?\n"


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (("serach",), "did you mean search?"),
        ((*SEARCH, "fragment_tolerence=1Da"), "did you mean fragment_tolerance?"),
        ((*SEARCH, "+fragment_tolerence=1Da"), "did you mean fragment_tolerance?"),
        ((*SEARCH, "++spider={shortlst:3}"), "did you mean spider.shortlist?"),
        ((*SEARCH, "+sead=1", "--config-name", "search"), "did you mean seed?"),
        ((*SEARCH, "trainer.max_steps=1"), "there is no setting 'trainer.max_steps'"),
        ((*SEARCH, "instrument=qtf"), "did you mean qtof?"),
        ((*SEARCH, "--threads", "2"), "did you mean threads=VALUE?"),
        ((*SEARCH, "threads=many"), "threads=many: expected a whole number"),
        ((*SEARCH, "device=tpu"), "choose from auto, cpu, cuda"),
        ((*SEARCH, "seed=[1"), "cannot read the setting"),
        ((*SEARCH, "seed=1,2"), "--multirun"),
        (SEARCH[:4], "-o is missing"),
        (SEARCH[:5], "-o needs a value"),
        (("search", *SEARCH[2:]), "no input files"),
    ],
)
def test_mistakes_get_one_line_and_status_2(run_cli, jobs, words, message):
    outcome = run_cli(*words)
    assert (outcome.status, jobs, outcome.err.count("\n")) == (2, [], 1)
    assert message in outcome.err


def leaf_keys(node, prefix=""):
    for key, value in node.items():
        if isinstance(value, dict) and value:
            yield from leaf_keys(value, f"{prefix}{key}.")
        else:
            yield prefix + key


@pytest.mark.parametrize("name", COMMANDS)
def test_help_explains_every_setting(run_cli, name):
    meanings = {s.key: s.meaning for s in documented_settings(COMMANDS[name].config_name)}
    text = run_cli(name, "--help").out
    for key in leaf_keys(OmegaConf.to_container(load_config(name))):
        assert meanings.get(key), key
        assert f"  {key}=" in text


def test_help_is_a_command_too(run_cli):
    assert run_cli("help", "tags").out == run_cli("tags", "--help").out != run_cli("help").out


@pytest.mark.parametrize("name", ["train", "predict", "search"])
def test_a_root_script_is_its_command(run_cli, tmp_path, name):
    script = Path(__file__).parents[2] / f"{name}.py"
    done = subprocess.run(
        [sys.executable, script, "-h"], capture_output=True, text=True, cwd=tmp_path
    )
    assert done.stdout == run_cli(name, "--help").out


def test_help_loads_nothing_heavy():
    script = (
        "import sys; from dmss.cli.main import run; run(['search', '--help']);"
        "sys.exit(len({'torch', 'numpy', 'hydra'} & set(sys.modules)))"
    )
    assert subprocess.run([sys.executable, "-c", script], capture_output=True).returncode == 0


def test_threads_limit_a_numpy_that_is_already_loaded(monkeypatch):
    monkeypatch.setattr(os, "environ", dict(os.environ))
    monkeypatch.delitem(sys.modules, "torch", raising=False)
    with threadpool_limits(2, "blas"):
        limit_threads(1)
        assert {
            each["num_threads"] for each in threadpool_info() if each["user_api"] == "blas"
        } == {1}
