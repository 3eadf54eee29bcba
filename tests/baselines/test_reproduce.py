from berth_env.cli.main import main


def test_our_figures_stand_beside_the_published_ones(tmp_path, capsys):
    quick = ["rolling-exact.work=0", "tabu.inner_iterations=1", "tabu-no-template.iterations=3"]
    options = [word for option in quick for word in ("--option", option)]
    assert main(["reproduce", "--episodes", "2", "--out", str(tmp_path), *options]) == 0
    lines = capsys.readouterr().out.splitlines()
    line, free = [line for line in lines if "tabu vs right-shift" in line and "large" in line]
    assert "early free" in free and "-43%" in free
    assert line.endswith("-43%") or "-43% " in line
    assert "% [" in line
    assert sum("tabu vs rolling-exact *" in line for line in lines) == 6
    assert "position, paper" in (tmp_path / "paper.md").read_text()
