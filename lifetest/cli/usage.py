"""The options that spread use over several conditions."""

import argparse


def add_options(command: argparse.ArgumentParser) -> None:
    """Add --duty and --fleet, of which a command takes one."""
    add = command.add_mutually_exclusive_group().add_argument
    example = "such as 0.8,0.2 with --given celsius=10,50"
    add("--duty", metavar="SHARES", help=f"the shares of each unit's time under several conditions, {example}")
    add("--fleet", metavar="SHARES", help=f"the shares of the units that stay under each condition, {example}")
