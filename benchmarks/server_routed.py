"""`armwise` without the Shortcut of api/edge.py, by which server.py shows its worth."""

from experiment_server import app
from experiment_server.cli import main

if __name__ == "__main__":
    app.Shortcut = lambda inner, routes: inner
    main()
