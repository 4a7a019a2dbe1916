"""`wasn figures`: run the notebooks."""

import argparse


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's arguments."""
    parser.add_argument(
        "selection",
        nargs="*",
        metavar="NOTEBOOK",
        help="a number such as 03, a name, or a path (default: every numbered notebook)",
    )
    parser.add_argument(
        "-p",
        "--parameter",
        nargs=2,
        action="append",
        default=[],
        metavar=("NAME", "VALUE"),
        help="set a parameter in the selected notebooks that declare it; may be repeated",
    )
    parser.add_argument(
        "--out",
        default="",
        metavar="DIR",
        help="the folder for figures/, data/ and notebooks/ (default: the checkout, if there is "
        "one, or else the working directory)",
    )


def run(args: argparse.Namespace) -> int:
    """Check every request, then run the notebooks in turn and list what each wrote."""
    from wasn import notebooks  # Jupyter is slow to import, and other commands do not need it.

    selected = notebooks.select(args.selection)
    settings = notebooks.assign(selected, dict(args.parameter))
    for notebook, values in zip(selected, settings, strict=True):
        print(f"Running {notebook.path.name}", flush=True)
        for name in notebooks.run(notebook, values, args.out):
            print(f"  wrote {name}", flush=True)
    return 0
