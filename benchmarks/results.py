"""The results table: cortedge beside its peers on every real set in $CORTEDGE_DATA, as Markdown.

Usage: make results [ARGS="--sets p300 ssvep --contenders cortedge"]

Each contender's result on each file is kept in the cache, and is not computed again until it is deleted.
Processes that share a cache should be given different sets or contenders. The tables show all that the cache
holds, so `--contenders` with no name only prints them. The contender `models` is a few of cortedge's models a
set, each trained by name.
"""

import argparse
import logging
import sys
import time
from dataclasses import replace
from pathlib import Path

from comparison.cache import PRODUCT, Cache
from comparison.contenders import CONTENDERS, NAMED_MODELS, compete
from comparison.protocols import PROTOCOLS
from comparison.table import markdown
from comparison.tasks import load_task
from real_sets import DATA


def parse_arguments():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--sets", nargs="+", choices=PROTOCOLS, default=list(PROTOCOLS), metavar="SET")
    parser.add_argument("--contenders", nargs="*", choices=CONTENDERS, default=CONTENDERS)
    parser.add_argument("--model", default="auto", help="the model that cortedge trains")
    parser.add_argument("--cache", type=Path, default=Path("build/results"), help="a folder for the results")
    parser.add_argument("--out", type=Path, help="a file for the table, which is printed in any case")
    arguments = parser.parse_args()
    if not (DATA / "ssvep").is_dir():
        parser.error(f"{DATA.resolve()} does not hold the recordings. Set CORTEDGE_DATA to their folder.")
    return arguments


def fill_cache(cache, protocol, contender):
    for case in protocol.cases:
        if cache.read(protocol, case, contender):
            continue
        started_s = time.process_time()
        result = compete(contender, load_task(protocol, case), cache.model)
        result = replace(result, cpu_s=round(time.process_time() - started_s, 1))
        cache.write(protocol, case, contender, result)
        name = cache.model if contender == PRODUCT else contender
        print(
            f"{protocol.name}, {case.name}, {name}: {result.score:.3f} in {result.cpu_s} s", file=sys.stderr
        )


def main():
    arguments = parse_arguments()
    logging.getLogger("cortedge").setLevel(logging.ERROR)
    cache = Cache(arguments.cache, arguments.model)
    for contender in arguments.contenders:
        for protocol in map(PROTOCOLS.get, arguments.sets):
            if contender == NAMED_MODELS:
                for model in protocol.models:
                    fill_cache(replace(cache, model=model), protocol, PRODUCT)
            elif contender == PRODUCT or contender in protocol.peers:
                fill_cache(cache, protocol, contender)
    table = markdown(PROTOCOLS.values(), cache)
    print(table, end="")
    if arguments.out:
        arguments.out.write_text(table, encoding="utf-8")


if __name__ == "__main__":
    main()
