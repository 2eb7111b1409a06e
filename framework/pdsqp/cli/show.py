"""`pdsqp show RECIPE`."""

import argparse

import pdsqp


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("recipe", help="a recipe's name, or a TOML file")


def run(arguments: argparse.Namespace) -> int:
    print(pdsqp.Recipe(arguments.recipe).to_toml().rstrip())
    return 0
