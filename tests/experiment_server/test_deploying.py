"""The commands in deploy/, run as the container and the hosting service would run them."""

import base64
import json
import os
import re
import socket
import subprocess
import sys
from pathlib import Path

import httpx
import pytest
import yaml

from experiment_server import settings
from experiment_server.client import Client
from tests.experiment_server.harness import eventually, small_design

DEPLOY = Path(__file__).parents[2] / "deploy"


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return str(listener.getsockname()[1])


def composed(service, given):
    """A service's environment, as Compose fills it in from the variables in .env."""

    def fill(match):
        name, operator, otherwise = match.groups()
        assert given.get(name) or operator == "-", f"{name} must be set"
        return given.get(name) or otherwise

    listed = yaml.safe_load((DEPLOY / "compose.yaml").read_bytes())["services"][service]
    place = re.compile(r"\$\{(\w+):([-?])([^}]*)\}")
    return {name: place.sub(fill, value) for name, value in listed["environment"].items()}


def test_every_setting_reaches_the_container():
    given = {name: f"the value of {name}" for name in settings.variables()}
    given |= {"ARMWISE_DOMAIN": "study.example.org", "POSTGRES_PASSWORD": "secret"}
    inside = composed("armwise", given)
    wanted = given | {"ARMWISE_PUBLIC_URL": "https://study.example.org"}
    assert [name for name in settings.variables() if inside.get(name) != wanted[name]] == []
    assert composed("caddy", given)["ARMWISE_UPSTREAM"] == f"armwise:{given['ARMWISE_PORT']}"


def test_the_example_filled_in_leaves_the_other_settings_at_their_defaults():
    example = re.findall(r"^(\w+)=", (DEPLOY / "env.example").read_text("utf-8"), re.M)
    assert settings.load_settings(composed("armwise", dict.fromkeys(example, "filled-in"))) == (
        settings.Settings(
            host="0.0.0.0",
            db="postgresql://armwise@postgres/armwise",
            workers=2,
            admin_token="filled-in",
            public_url="https://filled-in",
            trusted_proxies="*",
            prolific_token="filled-in",
        )
    )


def test_the_containers_health_check_follows_the_port(server):
    def check(port):
        environment = {**os.environ, "ARMWISE_PORT": str(port), "no_proxy": "127.0.0.1"}
        return subprocess.run([sys.executable, *arguments], env=environment).returncode

    dockerfile = (DEPLOY / "Dockerfile").read_text(encoding="utf-8").replace("\\\n", "")
    _, *arguments = json.loads(re.search(r"^HEALTHCHECK .*?CMD (.*)", dockerfile, re.M)[1])
    assert check(server.http.base_url.port) == 0
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        assert check(deaf.getsockname()[1]) == 1


@pytest.mark.slow
def test_renders_start_command_runs_a_study_at_the_public_address(postgres, tmp_path):
    blueprint = yaml.safe_load((DEPLOY / "render.yaml").read_bytes())
    [service], [database] = blueprint["services"], blueprint["databases"]
    assert service["region"] == database["region"]
    port, public = free_port(), "https://armwise.example.invalid"
    variables = {"PATH": os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])}
    variables |= {"PORT": port, "RENDER_EXTERNAL_URL": public}
    for entry in service["envVars"]:
        match entry:
            case {"fromDatabase": source}:
                assert source == {"name": database["name"], "property": "connectionString"}
                variables[entry["key"]] = postgres.new_database()
            case {"generateValue": True}:
                variables[entry["key"]] = base64.b64encode(os.urandom(32)).decode()
            case _:
                variables[entry["key"]] = entry["value"]
    assert variables["ARMWISE_HOST"] == "0.0.0.0"
    variables["ARMWISE_HOST"] = "127.0.0.1"  # a test opens no port to the network

    log, url, token = tmp_path / "log", f"http://127.0.0.1:{port}", variables["ARMWISE_ADMIN_TOKEN"]
    with (
        log.open("wb") as output,
        subprocess.Popen(
            service["startCommand"],
            shell=True,
            cwd=tmp_path,
            env=os.environ | variables,
            stderr=output,
        ) as process,
        httpx.Client(base_url=url, trust_env=False, timeout=120) as browser,
        Client(url, token) as admin,
    ):
        try:
            eventually(lambda: "serving at" in log.read_text() or process.poll() is not None)
            assert browser.get(service["healthCheckPath"]).status_code == 200
            name = admin.create(small_design())["name"]
            assert admin.assign(name, "p").status == "pending"
            assert admin.reward(name, 3, participant="p") == "recorded"
            cookie = browser.post("/login", data={"token": token}).headers["set-cookie"]
            page = browser.get(f"/studies/{name}/connect", headers={"Cookie": cookie.split(";")[0]})
            assert f"{public}/v1/studies/{name}/assign" in page.text
        finally:
            process.terminate()
    assert process.returncode == 0  # the signal reached the server, and not just a shell
    assert "Studies are kept in postgresql://" in log.read_text()
    assert "Warning" not in log.read_text()
    assert list(tmp_path.iterdir()) == [log]
