"""The ablation benchmark and the manual keep in step with the rules of the default method."""

from pathlib import Path

import pytest
from rules import RULES

ROOT = Path(__file__).parents[2]


@pytest.mark.parametrize("rule", RULES, ids=lambda rule: rule.name)
def test_a_rule_can_be_switched_off_and_is_in_the_manual(rule):
    assert (ROOT / rule.path).read_text(encoding="utf-8").count(rule.text) == 1
    assert f"| {rule.name} |" in (ROOT / "docs" / "rules.md").read_text(encoding="utf-8")
