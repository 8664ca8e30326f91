"""Requests generated from the OpenAPI file, valid and not, get no 5xx and no undeclared answer.

For a longer hunt, set SCHEMATHESIS_EXAMPLES and SCHEMATHESIS_SEED.
"""

import os
import subprocess
from pathlib import Path

import pytest

from tests.running import SOJOURN

pytestmark = pytest.mark.system

DESCRIPTION = Path(__file__).parents[2] / "openapi/openapi.json"
CHECKS = [
    "not_a_server_error",
    "status_code_conformance",
    "content_type_conformance",
    "response_headers_conformance",
    "response_schema_conformance",
]
# A model whose load is unknown must answer 503, never zero replicas.
CONFIG = """
[[operations]]
include-path = "/v1/models/{name}/replicas"
checks.not_a_server_error.expected-statuses = ["2xx", "4xx", "503"]
"""


def test_no_generated_request_breaks_the_contract(start_service, tmp_path):
    service = start_service(processes=2, max_work_seconds=6, access_log=False)
    (tmp_path / "schemathesis.toml").write_text(CONFIG)
    command = [
        *(Path(SOJOURN).with_name("schemathesis"), "run", DESCRIPTION, "--url", service.url),
        *("--checks", ",".join(CHECKS), "--phases", "examples,fuzzing"),
        *("--header", "Prefer: wait=100", "--request-timeout", "150"),
        *("--max-examples", os.environ.get("SCHEMATHESIS_EXAMPLES", "100")),
        *("--seed", os.environ.get("SCHEMATHESIS_SEED", "1"), "--generation-database", "none"),
        *("--suppress-health-check", "all", "--no-shrink", "--continue-on-failure", "--no-color"),
    ]
    ended = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=3000)
    assert ended.returncode == 0, ended.stdout + ended.stderr
    assert "Traceback" not in service.log(), "A computation broke down; see " + str(
        service.log_path
    )
