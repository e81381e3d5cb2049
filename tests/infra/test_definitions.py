"""The image, the compose file and the AWS stack, as far as they can be checked without Docker and AWS."""

import json
import re
import shlex
import subprocess
import tomllib
from pathlib import Path

import pytest
import yaml
from cfnlint.decode import cfn_yaml

from flows.settings import SETTINGS, Settings, variable
from granary.cli.server import IDLE_SECONDS
from infra.processes import installed
from tests.support.commands import parsed
from tests.support.gateway import TO_PUBLISH

ROOT = Path(__file__).resolve().parents[2]
INFRA = ROOT / "infra"
DOCKERFILE = (INFRA / "Dockerfile").read_text()
SERVICES = yaml.safe_load((INFRA / "compose.yaml").read_text())["services"]
RESOURCES = json.loads(json.dumps(cfn_yaml.load(str(INFRA / "cloudformation.yaml"))))["Resources"]
CONTAINERS = {
    container["Name"]: container
    for resource in RESOURCES.values()
    for container in resource.get("Properties", {}).get("ContainerDefinitions", ())
}


def text(value):
    """A template's value, with a plain word or number for each reference."""
    if isinstance(value, dict):
        return re.sub(r"\$\{.*?}", "name", value.get("Fn::Sub", "name").replace("${BacklogSeconds}", "3600"))
    return value


def granary_arguments(command):
    words = [text(word) for word in command]
    if words[0] == "sh":
        words = shlex.split(re.search(r"granary [^;]*", words[-1])[0])
    return words[1:] if words[0] == "granary" else None


def roles():
    """The command, the variables and the secrets' names of every container."""
    image = dict(re.findall(r"\b([A-Z_]+)=(\S+)", DOCKERFILE))
    yield "image", (json.loads(re.search(r"^CMD (.*)", DOCKERFILE, re.MULTILINE)[1]), image, [])
    for name, service in SERVICES.items():
        if service["image"] == "granary":
            given = {each: value for each, value in service["environment"].items() if value is not None}
            yield f"compose-{name}", (service["command"], given, [*service["environment"]])
    for name, container in CONTAINERS.items():
        variables = {each["Name"]: text(each["Value"]) for each in container["Environment"]}
        secrets = [each["Name"] for each in container["Secrets"] if "Name" in each]
        yield f"aws-{name}", (container["Command"], variables, secrets)


ROLES = dict(roles())


def succeeds(program, *arguments):
    done = subprocess.run([installed(program), *arguments], capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr


def test_the_stack_passes_cfn_lint():
    succeeds("cfn-lint", "--include-checks", "I", "--template", INFRA / "cloudformation.yaml")


def test_the_compose_file_follows_the_compose_specification():
    succeeds("check-jsonschema", "--builtin-schema", "vendor.compose-spec", INFRA / "compose.yaml")


@pytest.mark.parametrize("name", ROLES)
def test_granary_accepts_the_commands_and_variables(name, monkeypatch):
    command, variables, secrets = ROLES[name]
    ours = {each for each in (*variables, *secrets) if each.startswith("GRANARY_")}
    assert ours <= set(map(variable, SETTINGS))
    if arguments := granary_arguments(command):
        assert parsed(*arguments)
    if "GRANARY_STORE" in variables:
        for each in ours & variables.keys():
            monkeypatch.setenv(each, variables[each])
        Settings.resolve().require_shared(name)


def test_prefect_knows_the_variables_that_are_meant_for_it():
    used = {name for _, variables, _ in ROLES.values() for name in variables if name.startswith("PREFECT_")}
    script = "import sys, prefect.settings as s; [getattr(s, name) for name in sys.argv[1:]]"
    succeeds("python", "-c", script, *used)


def test_the_image_runs_as_a_user_and_is_given_all_that_the_wheel_needs():
    assert int(re.findall(r"^USER (\d+)", DOCKERFILE, re.MULTILINE)[-1]) > 0
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())
    needed = {"pyproject.toml", "requirements.lock", project["project"]["readme"]}
    needed |= {
        *project["project"]["license-files"],
        *project["tool"]["hatch"]["build"]["targets"]["wheel"]["packages"],
    }
    assert needed <= set(re.findall(r"^!(.*)", (ROOT / ".dockerignore").read_text(), re.MULTILINE))
    extras = re.search(r'"\.\[(.*)]"', DOCKERFILE)[1].split(",")
    assert set(extras) <= project["project"]["optional-dependencies"].keys()


def test_compose_publishes_on_loopback_and_its_services_name_each_other():
    assert all(port.startswith("127.0.0.1:") for each in SERVICES.values() for port in each.get("ports", ()))
    for service in SERVICES.values():
        for name, need in service.get("depends_on", {}).items():
            assert "healthcheck" in SERVICES[name] or need["condition"] != "service_healthy"
    used = json.dumps([[each.get("command"), each.get("environment")] for each in SERVICES.values()])
    hosts = set(re.findall(r"(?:tcp://|http://|@)([a-z][\w-]*)", used))
    assert hosts == {"s3", "postgres", "prefect", "dask-scheduler"} <= SERVICES.keys()


def test_secrets_are_references():
    is_secret = re.compile("PASSWORD|SECRET|TOKEN|API_KEY").search
    for service in SERVICES.values():
        assert all(
            value is None or value.startswith("${")
            for name, value in service["environment"].items()
            if is_secret(name)
        )
    for container in CONTAINERS.values():
        assert not any(is_secret(each["Name"]) for each in container["Environment"])
    password = RESOURCES["Database"]["Properties"]["MasterUserPassword"]["Fn::Sub"]
    assert password.startswith("{{resolve:secretsmanager:")


def test_the_landing_buckets_events_reach_a_watcher():
    options = CONTAINERS["watch"]["Command"]
    assert options[1:3] == ["watch", {"Fn::Sub": "s3://${Landing}"}]
    queue = options[options.index("--queue") + 1]["Ref"]
    rule = RESOURCES["Uploads"]["Properties"]
    assert rule["EventPattern"]["detail"]["bucket"]["name"] == [{"Ref": "Landing"}]
    assert [target["Arn"] for target in rule["Targets"]] == [{"Fn::GetAtt": [queue, "Arn"]}]
    assert "EventBridgeConfiguration" in RESOURCES["Landing"]["Properties"]["NotificationConfiguration"]
    assert {"sqs:ReceiveMessage", "sqs:DeleteMessage"} <= grants("WatcherRole", queue)


def grants(role, resource):
    """The actions that a role may take on a resource, or on the objects in it."""
    [policy] = RESOURCES[role]["Properties"]["Policies"]
    statements = policy["PolicyDocument"]["Statement"]
    actions = [each["Action"] for each in statements if resource in json.dumps(each["Resource"])]
    return {action for each in actions for action in ([each] if isinstance(each, str) else each)}


def test_roles_have_no_more_than_they_need():
    reading = {"s3:ListBucket", "s3:GetObject"}
    assert grants("WatcherRole", "Landing") == grants("WorkerRole", "Landing") == reading
    assert grants("ApiRole", "") == reading
    assert grants("ApiRole", "Landing") == set()
    assert grants("WatcherRole", "Archive") == grants("WorkerRole", "Archive") == TO_PUBLISH
    everywhere = {role: grants(role, '"*"') for role in RESOURCES if role.endswith("Role")}
    assert {role: actions for role, actions in everywhere.items() if actions} == {
        "ExecutionRole": {"ecr:GetAuthorizationToken"}
    }


def test_the_worker_can_read_an_existing_archive_and_not_change_it():
    policy = RESOURCES["SourcePolicy"]["Properties"]
    assert policy["Roles"] == [{"Ref": "WorkerRole"}]
    listing, reading, decrypting = policy["PolicyDocument"]["Statement"]
    actions = [listing["Action"], reading["Action"], decrypting["Fn::If"][1]["Action"]]
    assert actions == ["s3:ListBucket", "s3:GetObject", "kms:Decrypt"]
    assert listing["Resource"]["Fn::Sub"].endswith(":::${SourceBucket}")
    assert reading["Resource"]["Fn::Sub"].endswith(":::${SourceBucket}/${SourcePrefix}*")


def test_the_balancer_closes_an_idle_connection_before_the_api_does():
    [idle] = RESOURCES["Balancer"]["Properties"]["LoadBalancerAttributes"]
    assert idle["Key"] == "idle_timeout.timeout_seconds"
    assert int(idle["Value"]) < IDLE_SECONDS


def test_the_alarm_fires_when_nothing_is_watched_and_when_nothing_is_reported():
    command = [installed("granary"), *granary_arguments(CONTAINERS["status"]["Command"])]
    [line] = subprocess.check_output(command, text=True).splitlines()
    selection, alarm = (RESOURCES[name]["Properties"] for name in ("StallMetric", "StallAlarm"))
    [metric] = selection["MetricTransformations"]
    assert selection["FilterPattern"] == f"{{ {metric['MetricValue']} >= 0 }}"
    assert (alarm["Namespace"], alarm["MetricName"]) == (metric["MetricNamespace"], metric["MetricName"])
    assert alarm["ComparisonOperator"] == "GreaterThanThreshold"
    assert json.loads(line)[metric["MetricValue"].removeprefix("$.")] > alarm["Threshold"] == 0
    assert "DefaultValue" not in metric
    assert alarm["TreatMissingData"] == "breaching"


def test_the_image_can_compile_pyhdf_and_run_it():
    _, building, running = DOCKERFILE.split("\nFROM ")
    assert {"gcc", "libc6-dev", "libhdf4-dev"} <= set(building.partition("uv pip install")[0].split())
    assert "libhdf4-0" in running.split()
