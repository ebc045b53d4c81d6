"""Making a request for a new run wait its turn at a SQLite database, instead of failing.

Prefect begins most transactions as readers. If another writes before such a one does, SQLite
refuses it at once, and the client sleeps for 2, 4, 8 ... seconds before it asks again. While a
survey runs that befalls most requests for a new run, and a full inbox is then queued more slowly
than it is processed.
"""

from collections.abc import Awaitable, Callable
from contextvars import ContextVar
from typing import Any

from prefect.server.database.configurations import AioSqliteConfiguration
from prefect.server.database.dependencies import set_database_config
from prefect.settings import PREFECT_API_DATABASE_CONNECTION_URL

Application = Callable[[Any, Any, Any], Awaitable[None]]

# Not every request: one that held the lock while it waited for another would never end.
_NEW_RUN = "/create_flow_run"
_WILL_WRITE = ContextVar("will_write", default=False)


class _Queueing(AioSqliteConfiguration):
    def begin_transaction(self, session: Any, with_for_update: bool = False) -> Any:
        return super().begin_transaction(session, with_for_update or _WILL_WRITE.get())


def queue_writers(create: Callable[[], Application]) -> Application:
    """The server made by `create`, in which a request for a new run waits for the lock."""
    url = PREFECT_API_DATABASE_CONNECTION_URL.value()
    if not url.startswith("sqlite"):
        return create()
    set_database_config(_Queueing(connection_url=url))
    app = create()

    async def marked(scope: Any, receive: Any, send: Any) -> None:
        token = _WILL_WRITE.set(scope.get("path", "").endswith(_NEW_RUN))
        try:
            await app(scope, receive, send)
        finally:
            _WILL_WRITE.reset(token)

    return marked
