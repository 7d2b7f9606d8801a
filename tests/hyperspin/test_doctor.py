from fpga.tools import NEEDS


def test_it_lists_every_tool_and_finds_what_cosimulation_needs(cli):
    outcome = cli("doctor", "--json")
    assert outcome.code == 0
    assert set(outcome.json["tools"]) == set(NEEDS)
    assert outcome.json["ready"]["co-simulation"]


def test_it_says_how_to_get_what_is_missing(cli, tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", str(tmp_path))
    monkeypatch.delenv("CXX", raising=False)
    outcome = cli("doctor")
    assert outcome.code == 0
    assert "apt install g++" in outcome.out
    assert "needs compiler" in outcome.out
    assert "needs vivado" not in outcome.out  # `synth` works without it
