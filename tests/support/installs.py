"""Installing Motewatch away from the checkout, and seeing that it runs there."""

import os
import subprocess
import sysconfig

DEPENDENCIES = sysconfig.get_path("purelib")
OFFLINE = {
    "PIP_NO_INDEX": "1",
    "PIP_NO_BUILD_ISOLATION": "0",  # pip reads this one backwards: 0 turns isolation off.
    "PIP_DISABLE_PIP_VERSION_CHECK": "1",
    "PIP_NO_COMPILE": "0",
    # On the path, unlike in site-packages, its link to the checkout is not followed.
    "PYTHONPATH": DEPENDENCIES,
}
"""The environment in which pip and the product borrow the tests' own dependencies."""


def clean_environment(**variables):
    """Without the settings and the import path that this run may have been given."""
    kept = {k: v for k, v in os.environ.items() if not k.startswith(("MOTEWATCH_", "PYTHONPATH"))}
    return kept | variables


def succeed(command, **options):
    result = subprocess.run(command, capture_output=True, text=True, **options)
    assert result.returncode == 0, result.stdout + result.stderr
    return result.stdout
