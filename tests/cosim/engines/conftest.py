import pytest

from cosim.engines.codegen.processor import PATHS, available_paths


@pytest.fixture(scope="module", params=PATHS, ids=lambda path: path.name)
def path(request):
    if request.param not in available_paths():
        pytest.skip(f"this processor has no {request.param.name}")
    return request.param
