from tests.ingest.seedlink.rig import site  # noqa: F401
from tests.publish.test_tls import pem  # noqa: F401
