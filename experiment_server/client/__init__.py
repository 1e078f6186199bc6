"""The Python client. Importing it loads httpx, and nothing of the analysis or the server."""

from experiment_server.client.calls import Assignment, Client
from experiment_server.client.connection import ClientError, StillWaiting, StudyClosed

__all__ = ["Assignment", "Client", "ClientError", "StillWaiting", "StudyClosed"]
