"""Fuzz one reader: any input must give an answer or an InputError, with no numerical warning.

The run stops at the first input that does otherwise, takes over 20 seconds or crashes, and leaves
it in the output folder. Inputs that reach new code are kept there too, for the next run.
"""

import argparse
import hashlib
import re
import resource
import sys
import tempfile
import warnings
from pathlib import Path
from unittest import mock

import atheris

with atheris.instrument_imports(include=["sparsessn"]):
    from scripts.fuzzing.targets import TARGETS, repacked, seeds
    from sparsessn import InputError

MEMORY_BYTES = 4 * 2**30
# A header just under the real limit is sound, and takes as long to read as a thousand other inputs.
MAX_DIMENSION = 100_000


def confine(scratch: Path) -> None:
    """Keep a mutated spec from importing modules and from searching outside the scratch folder."""
    from sparsessn.study import instances, spec

    def built_in(family, values, folder):
        return instances.generated_instance(re.sub("[.:]", "_", family), values, folder)

    def inside(key, pattern, folder):
        if not Path(folder, pattern).is_relative_to(scratch) or ".." in pattern or "~" in pattern:
            raise InputError("outside the scratch folder")
        return instances.file_instances(key, pattern, folder)

    mock.patch.multiple(spec, generated_instance=built_in, file_instances=inside).start()
    mock.patch("sparsessn.io.assembly.MAX_DIMENSION", MAX_DIMENSION).start()
    resource.setrlimit(resource.RLIMIT_AS, (MEMORY_BYTES, MEMORY_BYTES))


def main() -> None:
    parser = argparse.ArgumentParser(prog="scripts/fuzz", description=__doc__)
    parser.add_argument("reader", choices=TARGETS)
    parser.add_argument("--seconds", type=int, default=600, help="how long (default: 600)")
    parser.add_argument("--output", type=Path, default=Path("build/fuzz"))
    arguments = parser.parse_args()
    target, output = TARGETS[arguments.reader], arguments.output / arguments.reader
    corpus, scratch = output / "corpus", (output / "scratch").resolve()
    for folder in (corpus, scratch):
        folder.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory() as samples:
        for seed in seeds(target, Path(samples)):
            (corpus / hashlib.sha1(seed).hexdigest()).write_bytes(seed)
    confine(scratch)
    warnings.simplefilter("ignore")
    warnings.simplefilter("error", RuntimeWarning)
    path = scratch / f"input{target.suffixes[0]}"

    def attempt(data: bytes) -> None:
        path.unlink(missing_ok=True)
        path.write_bytes(repacked(data))
        try:
            target.read(path)
        except InputError as error:
            if "\n" in str(error):  # A refusal is one line.
                raise

    options = {"max_total_time": arguments.seconds, "timeout": 20, "artifact_prefix": f"{output}/"}
    words = [f"-{name}={value}" for name, value in options.items()]
    atheris.Setup([sys.argv[0], str(corpus), "-rss_limit_mb=0", *words], attempt)
    atheris.Fuzz()


if __name__ == "__main__":
    main()
