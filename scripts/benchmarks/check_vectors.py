"""Compile each kernel afresh, and count the vector arithmetic in the loops of its assembly.

Fails if a kernel that passes over whole frames or pictures has none. Reads x86-64 and ARM64.
"""

import gc
import os
import re
import tempfile

import cv2

# These follow runs, bits or single tiles, or handle rank × rank matrices, so they may be scalar.
SCALAR = {
    "_count",
    "_judge",
    "_label",
    "_overlap",
    "_paint",
    "_pool",
}
_VECTOR = re.compile(
    r"^v?(p(add|sub|mul|madd|min|max|or|and|cmp|tern)\w*"
    r"|(add|sub|mul|div|min|max|or|and|f\w+)p[sd])\s"
    r"|\bv\d+\.(16b|8h|4s|2d)"
)
_JUMP = re.compile(r"(j[a-z]+|b\.[a-z]+|cbn?z)\s.*?(\.?L\w+)$")


def vector_operations(assembly: str) -> int:
    """How many lie between a label and a jump back to it, with no other label between."""
    total, label, count = 0, "", 0
    for line in map(str.strip, assembly.splitlines()):
        if line.endswith(":"):
            label, count = line[:-1], 0
        elif (jump := _JUMP.match(line)) and jump[2] == label:
            total, count = total + count, 0
        else:
            count += bool(_VECTOR.search(line))
    return total


def main() -> None:
    cv2.setNumThreads(1)  # or a second process would compile half of the kernels into the cache
    with tempfile.TemporaryDirectory() as cache:
        os.environ["NUMBA_CACHE_DIR"] = cache  # a kernel from the cache shows no assembly
        from numba.core.registry import CPUDispatcher

        from grasta_video.pipeline.compiling import STEPS, compile_steps

        compile_steps([name for name in STEPS if name != "track"])
    failed = False
    for kernel in (one for one in gc.get_objects() if isinstance(one, CPUDispatcher)):
        module, name = kernel.py_func.__module__, kernel.py_func.__name__
        ours = module.startswith("grasta_video") and kernel.signatures
        if ours and "no_cpython_wrapper" not in kernel.targetoptions:
            count = min(map(vector_operations, kernel.inspect_asm().values()))
            verdict = "" if count else "scalar by nature" if name in SCALAR else "NOT VECTORISED"
            failed |= verdict.isupper()
            print(f"{module.rpartition('.')[2]}.{name}".ljust(32), f"{count:5} {verdict}")
    raise SystemExit(failed)


if __name__ == "__main__":
    main()
