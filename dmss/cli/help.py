"""What `--help` prints."""

import textwrap

from dmss import __version__
from dmss.catalogue import documented_settings
from dmss.cli.table import COMMANDS, Command

_WIDTH, _COLUMN = 100, 38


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
