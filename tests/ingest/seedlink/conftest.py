from tests.ingest.seedlink.rig import site  # noqa: F401
from tests.servers import pem  # noqa: F401
