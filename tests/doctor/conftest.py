from tests.support.simulated import rig  # noqa: F401
