from scripts import one_process


def test_it_counts_only_what_is_proven(instances, capsys):
    files = [str(instances / "qubo8.qubo"), str(instances / "box60.in")]
    assert one_process.main(files) == 0
    assert "2 of 2 solved in" in capsys.readouterr().out
    assert one_process.main([files[1], "--time-limit", "0"]) == 1
    assert "0 of 1 solved in" in capsys.readouterr().out
