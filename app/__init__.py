"""HTTP and the command line."""

import models  # noqa: F401  It installs the import paths of earlier releases.
