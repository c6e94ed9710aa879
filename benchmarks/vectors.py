"""Check in the assembly that the hot loops work on vectors. Exits with 1 if one does not."""

import os
import re
import sys
import tempfile

# The loops that are left to LLVM, each with an x86 instruction that only its vector form has.
LOOPS = {
    "steps._pools": "addpd",
    "steps._testing": "divpd",
    "steps._given_off": "mulpd",
    "steps._mixing": "divpd",
    "steps._caused": "mulpd",
    "steps._reproduction": "divpd",
    "steps._drift": "divpd",
    "steps._finish": "divpd",
    "steps._meet": "divpd",
    "steps._tests_taken": "mulpd",
}


def main() -> int:
    """Compile afresh, since cached code keeps no assembly, and count vector instructions."""
    with tempfile.TemporaryDirectory() as os.environ["NUMBA_CACHE_DIR"]:
        from abm import run_ensemble
        from benchmarks.common import show
        from deterministic import Scenario

        run_ensemble(Scenario.nyc().replace(groups={"a": 0.5, "b": 0.5}), replicates=1, seed=1)
    rows = []
    for name, instruction in LOOPS.items():
        module, function = name.split(".")
        compiled = getattr(sys.modules[f"abm.compiled.{module}"], function)
        assembly = compiled.inspect_asm(compiled.signatures[0])
        # The function's own body, without those that it calls.
        body = re.search(rf"^_+ZN\w*{function}B\w*:.*?func_end", assembly, re.MULTILINE | re.DOTALL)
        found = re.findall(rf"{instruction}\s.*%([xyz]mm)", body[0] if body else "")
        rows.append(
            {
                "Loop": name,
                "Instruction": instruction,
                "Count": len(found),
                "Widest": max(found, default="none"),
            }
        )
    show("Vector instructions (x86 only).", rows)
    return 0 if all(row["Count"] for row in rows) else 1


if __name__ == "__main__":
    sys.exit(main())
