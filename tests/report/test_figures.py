import pytest

from fedrecon.demo.economy import generate
from fedrecon.demo.sites import write_network
from fedrecon.report.plots.kinds import Line, Scale, curves_plot
from fedrecon.report.plots.plot import render
from tests.report.pages import plot_texts, svg_texts


@pytest.fixture(scope="module")
def data(tmp_path_factory):
    payments, firms = write_network(generate(500, 12, seed=1), tmp_path_factory.mktemp("data"))
    return payments, "--firms", firms, "--samples", 2, "--json"


@pytest.mark.thorough
def test_validate_draws_its_own_figures(data, tmp_path, run_cli):
    result = run_cli("validate", *data, "--figures", tmp_path).json
    texts = {path.stem: svg_texts(path.read_bytes()) for path in tmp_path.glob("*.svg")}
    assert len(texts) == 12
    assert f"scin, area {result['roc']['area']:.3f}" in texts["roc"]
    assert f"sampled, KS {result['degrees']['in']['sampled']['ks']:.2f}" in texts["degrees-in"]


def test_a_bad_path_is_refused_before_the_work(data, run_cli):
    for option in ("--report", "--figures"):
        done = run_cli("experiment", *data, option, data[0])
        assert done.exit_code == 2 and "Reading" not in done.stderr


def test_a_plot_is_repeatable_and_needs_a_point():
    x, y = Scale("x"), Scale("y")
    assert curves_plot("none", "", "", x, y, [Line("empty", [], []), Line("off the axes", [1, 2], [0, None])]) == []
    (plot,) = curves_plot("one", "", "", x, y, [Line("point", [3], [1e-12])])
    assert render(plot) == render(plot)
    assert render(plot, "png").startswith(b"\x89PNG")


@pytest.mark.thorough
def test_experiment_draws_every_scenario(data, tmp_path, run_cli):
    result = run_cli("experiment", *data, "--splits", 2, "--report", tmp_path / "page.html").json
    texts = plot_texts((tmp_path / "page.html").read_text())
    assert {name.split("-")[0] for name in texts} == {"models", "row", "levels", "information"}
    for model, found in result["models"].items():
        assert f"{model}, area {found['roc']['area']:.3f}" in texts["models-roc"]
    assert {"ignore", "strengths", "node", "sectors"} <= texts["row-scin-delta"]
