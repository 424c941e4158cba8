import os
import subprocess
import sys

PROGRAM = """
import resource, sys
from afjax.cli import runtime

runtime.prepare()
import jax

if sys.argv[1:]:
    resource.setrlimit(resource.RLIMIT_FSIZE, (100, 100))
print(jax.jit(jax.lax.sin)(0.0), jax.jit(jax.lax.cos)(0.0))
"""


def test_a_full_disk_is_silent_and_damaged_entries_are_made_whole(tmp_path):
    def entries(*arguments):
        environment = os.environ | {"JAX_COMPILATION_CACHE_DIR": str(tmp_path)}
        done = subprocess.run(
            [sys.executable, "-c", PROGRAM, *arguments], capture_output=True, env=environment
        )
        assert (done.stdout, done.stderr) == (b"0.0 1.0\n", b"")
        return sorted(tmp_path.iterdir())

    assert [entry.stat().st_size for entry in entries("full")] == [100, 100]
    emptied, cut = entries()
    emptied.write_bytes(b"")
    cut.write_bytes(cut.read_bytes()[:50])
    assert entries() == [emptied, cut]
    assert min(emptied.stat().st_size, cut.stat().st_size) > 100
