from tests.support.kinds import read, site  # noqa: F401
