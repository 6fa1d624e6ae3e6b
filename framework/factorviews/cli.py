"""The `factorviews` command."""

import argparse
import io
import sys
from collections.abc import Sequence

import factorviews as fv
from factorviews.errors import diverted


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command. The status is 0, 1 for a refusal, 2 for wrong usage, or 130 on Ctrl-C."""
    options = _parser().parse_args(arguments)
    if isinstance(sys.stdout, io.TextIOWrapper):  # A console may lack a name's letters.
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        with diverted(lambda message: _say(f"warning: {message}")):
            options.command(options)
    except fv.FactorViewsError as error:
        _say(f"error: {error}")
        return 1
    except KeyboardInterrupt:
        _say("Stopped.")
        return 130
    return 0


def _example(options: argparse.Namespace) -> None:
    from factorviews.study.example import write_example

    path = write_example(options.folder)
    _say(f'Wrote {path} and its data. Next: factorviews run "{path}" --out out')


def _check(options: argparse.Namespace) -> None:
    from factorviews.study.checking import check

    check(options.study)


def _run(options: argparse.Namespace) -> None:
    from factorviews.analysis.proposal import Proposal
    from factorviews.report.tables import printout
    from factorviews.study.checking import check_needs
    from factorviews.study.sections import StudyFile

    check_needs(StudyFile(options.study).root())
    study = fv.run_study(options.study, progress=_say)
    _say("Writing the report")
    written = fv.write_report(study, options.out)
    print(printout(Proposal(study)))
    _say(f"Wrote {', '.join(map(str, written))}")


def _plugins(options: argparse.Namespace) -> None:
    registry = fv.Registry(block=options.block)
    heard: list[str] = []
    with diverted(heard.append):
        kinds = registry.kinds.sort_values("role", kind="stable")
    for message in heard:
        if not any(why in message for why in registry.failures.values()):  # Those come below.
            _say(f"warning: {message}")
    widths = [max(len(name), kinds[name].str.len().max()) for name in kinds.columns]
    for row in [kinds.columns, *kinds.to_numpy()]:
        print("  ".join(map(str.ljust, row, widths)).rstrip())
    for name, why in registry.failures.items():
        print(f"\nThe plugin {name!r} {why}")


def _say(message: str) -> None:
    print(message, file=sys.stderr)


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="factorviews",
        description="Dynamic portfolio choice with forward-looking views.",
        epilog="Exit status: 0 on success, 1 if an input is refused, 2 for wrong usage.",
    )
    parser.add_argument("--version", action="version", version=f"%(prog)s {fv.__version__}")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")

    example = commands.add_parser("example", help="write a commented study on real US data")
    example.add_argument("folder", metavar="DIR", help="where study.toml and its data go")
    example.set_defaults(command=_example)

    check = commands.add_parser("check", help="validate a study, and show how its files are read")
    check.add_argument("study", metavar="STUDY", help="the study's TOML file")
    check.set_defaults(command=_check)

    run = commands.add_parser("run", help="run a study, print the weights and write a report")
    run.add_argument("study", metavar="STUDY", help="the study's TOML file")
    outputs = "weights.csv, report.html and strategies.json"
    run.add_argument("--out", required=True, metavar="DIR", help=f"where {outputs} go")
    run.set_defaults(command=_run)

    plugins = commands.add_parser("plugins", help="list the kinds, and plugins that failed to load")
    plugins.add_argument(
        "--block", action="append", default=[], metavar="NAME", help="a plugin not to load"
    )
    plugins.set_defaults(command=_plugins)
    return parser
