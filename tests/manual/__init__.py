import pytest

pytest.register_assert_rewrite("tests.manual.reader", "tests.manual.shell")
