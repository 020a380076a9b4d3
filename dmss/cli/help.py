"""What `--help` prints, and the same for the manual."""

import textwrap

from dmss import __version__
from dmss.catalogue import Setting, documented_settings
from dmss.cli.table import COMMANDS, Command

_WIDTH, _COLUMN = 100, 38
_SETTINGS_INTRODUCTION = """# Settings

Write a setting as `key=value` anywhere after the command, and quote lists for the shell:
`'fixed_mods=[]'`. The defaults live in `conf/`, from whose comments this page is made. `dmss demo`
takes the settings of `search`.

Settings are Hydra overrides, so `--cfg job` prints them all and `--config-dir DIR` adds your own
presets. `--multirun seed=1,2` runs a sweep, whose jobs write to `out/0` and `out/1`, or to
`library.0.tsv` and `library.1.tsv`.

A modification is `what@where`. *What* is a Unimod name or accession, `Formula:C2H2O` or a mass
shift. *Where* is residue letters, `N-term`, `C-term` or `Protein-N-term`, and `N-term:Q` asks for
a terminal residue. A variable modification takes the place of a fixed one on the same site.

Each command needs an output folder of its own, where `config.yaml` records its settings.

The exit status is 0 when done, 2 for bad input or settings, and 1 for anything else."""


def overview() -> str:
    rows = "\n".join(f"  {name:<14}{command.summary}" for name, command in COMMANDS.items())
    return (
        f"dmss {__version__}: predict peptide spectra, sequence them and search them.\n\n"
        f"usage: dmss COMMAND [FILES...] [key=value ...]\n\ncommands:\n{rows}\n\n"
        "examples:\n  dmss demo\n  dmss search run.mzML --fasta human.fasta -o results\n\n"
        "`dmss COMMAND --help` shows its examples and settings."
    )


def command_help(command: Command) -> str:
    lines = [f"usage: dmss {command.name} {command.usage} [key=value ...]", "", command.summary]
    lines += ["", "examples:"]
    lines += [f"  dmss {command.name} {example}".rstrip() for example in command.examples]
    lines += ["", "settings, with their defaults:"]
    for setting in documented_settings(command.config_name):
        start = f"  {setting.key}={setting.default}  ".ljust(_COLUMN)
        wrapped = textwrap.fill(
            setting.meaning, _WIDTH, initial_indent=start, subsequent_indent=" " * _COLUMN
        )
        lines.append(wrapped or start.rstrip())
    lines += ["", "Hydra's --multirun, --config-dir, --config-name and --cfg job work too."]
    return "\n".join(lines)


def settings_page() -> str:
    """docs/settings.md. Each setting stands once, under the commands that have it."""
    users: dict[Setting, list[str]] = {}
    for command in COMMANDS.values():
        if command.name != "demo":  # which has those of search
            for setting in documented_settings(command.config_name):
                users.setdefault(setting, []).append(f"`{command.name}`")
    sections: dict[str, list[str]] = {}
    for setting, names in sorted(users.items(), key=lambda item: -len(item[1])):
        title = "Every command" if len(names) == len(COMMANDS) - 1 else ", ".join(names)
        cells = (f"`{setting.key}`", f"`{setting.default}`", setting.meaning.replace("|", r"\|"))
        sections.setdefault(title, []).append(f"| {' | '.join(cells)} |")
    tables = (
        "\n".join([f"## {title}", "", "| Setting | Default | Meaning |", "|---|---|---|", *rows])
        for title, rows in sections.items()
    )
    return "\n\n".join([_SETTINGS_INTRODUCTION, *tables])


if __name__ == "__main__":
    print(settings_page())
