"""What happens to a survey: ingest, gates, adjust, reproject, publish."""

import os

# Survey coordinates are often restricted, so no library may call out. This runs before any
# module of the package can import Prefect or Great Expectations, and child processes inherit it.
os.environ.update(
    DO_NOT_TRACK="1",
    GX_ANALYTICS_ENABLED="false",
    PREFECT_CLOUD_ENABLE_ORCHESTRATION_TELEMETRY="false",
    PREFECT_SERVER_ANALYTICS_ENABLED="false",
    PREFECT_SERVER_UI_SHOW_PROMOTIONAL_CONTENT="false",
    PREFECT_TELEMETRY_ENABLE_RESOURCE_METRICS="false",
    PROJ_NETWORK="OFF",
)
