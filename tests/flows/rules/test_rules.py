"""Quick and seeded. `make rules` sets GRANARY_TEST_SEQUENCES, for many longer sequences that vary."""

import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, Phase, settings
from hypothesis.stateful import run_state_machine_as_test

from tests.flows.rules import slips
from tests.flows.rules.machine import Granary
from tests.support.publish import InProcess

SEQUENCES = int(os.environ.get("GRANARY_TEST_SEQUENCES", 0))


@pytest.mark.timeout(0 if SEQUENCES else 600)
def test_the_four_rules_hold_for_any_sequence(install_mission, monkeypatch, no_pauses):
    install_mission(Path(slips.__file__))
    monkeypatch.setattr("flows.publish.pipeline.Workers", InProcess)
    run_state_machine_as_test(
        Granary,
        settings=settings(
            max_examples=SEQUENCES or 8,
            stateful_step_count=40 if SEQUENCES else 15,
            derandomize=not SEQUENCES,
            phases=[Phase.generate],
            suppress_health_check=list(HealthCheck),
        ),
    )
    print(dict(Granary.counts))
