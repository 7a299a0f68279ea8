from cortedge.cli import demo


def test_real_ecog_streams_to_the_simulated_arm(cli, shared_data, tmp_path, monkeypatch):
    monkeypatch.setattr("cortedge.workflows.demo.fetch_gripforce", lambda: shared_data / "gripforce-ecog")
    result = cli("demo", "--dataset", "gripforce", "--out", tmp_path, "--json").json
    assert result["run"]["steps"] == 190 and result["run"]["commands_acked"] > 0
    assert result["score"]["r"] >= 0.55 and result["difference_from_predict"] == 0
    assert list(result["export"]["stages"]) == ["dense", "pruned", "int8"]
    assert "single grip" in demo.describe(result)
