"""What the compose file, the image and the AWS stack say, for the local cluster and its tests."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import yaml

_HERE = Path(__file__).parent
IMAGE_HOME = "/home/granary"


@dataclass(frozen=True)
class Role:
    """A container, less its image."""

    command: list[str]
    variables: dict[str, str]
    restarts: bool = False


def compose(secrets: Mapping[str, str]) -> dict[str, Any]:
    """The compose file with its variables filled in, as `docker compose` would."""
    text = (_HERE / "compose.yaml").read_text()
    return yaml.safe_load(re.sub(r"\$\{(\w+):\?.*?}", lambda match: secrets[match[1]], text))


def compose_role(service: Mapping[str, Any]) -> Role:
    inherited = _image_variables() if service["image"] == "granary" else {}
    variables = {name: str(value) for name, value in service["environment"].items() if value is not None}
    return Role(service.get("command", []), inherited | variables, service["restart"] != "no")


def _image_variables() -> dict[str, str]:
    lines = (_HERE / "Dockerfile").read_text().replace("\\\n", " ").rpartition("\nFROM ")[2]
    pairs = (pair for line in re.findall(r"^ENV (.*)", lines, re.MULTILINE) for pair in line.split())
    return {name: value for name, _, value in (pair.partition("=") for pair in pairs) if name != "PATH"}


def stack_role(container: str, references: Mapping[str, str]) -> Role:
    """A container of the AWS stack. `references` gives the parameters and resources that it names."""
    from cfnlint.decode import cfn_yaml

    def text(value: Any) -> str:
        if not isinstance(value, Mapping):
            return str(value)
        if "Ref" in value:
            return references[value["Ref"]]
        return re.sub(r"\$\{(.*?)}", lambda match: references[match[1]], value["Fn::Sub"])

    [found] = (
        each
        for resource in cfn_yaml.load(str(_HERE / "cloudformation.yaml"))["Resources"].values()
        for each in resource.get("Properties", {}).get("ContainerDefinitions", ())
        if each["Name"] == container
    )
    variables = {each["Name"]: each["Value"] for each in found["Environment"]}
    variables |= {each["Name"]: each["ValueFrom"] for each in found.get("Secrets", ()) if "Name" in each}
    return Role(
        [text(word) for word in found["Command"]],
        _image_variables() | {str(name): text(value) for name, value in variables.items()},
    )
