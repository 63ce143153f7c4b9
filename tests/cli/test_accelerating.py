import pytest

MODEL = "plan --family weibull --formula 'arrhenius(celsius)' --param shape=1.6666667"
GUESS = "--param 'cdf(183, celsius=120)=0.9' --param 'cdf(183, celsius=50)=0.001'"
PLAN = f"{MODEL} {GUESS} --use celsius=50 --highest celsius=120 --n 300 --stop 183"


def test_the_command_finds_the_reference_plan_and_simulates_it(run):
    plan = run(f"{PLAN} --levels 2 --simulate 300 --seed 1 --json")
    assert plan["se"] == pytest.approx(0.3800136, rel=2e-3)
    assert [level["units"] for level in plan["levels"]] == [212, 88]
    assert plan["simulated"]["se"] == pytest.approx(plan["se"], rel=0.2)


def test_the_command_prints_instructions_and_draws_the_plot(run, tmp_path):
    printed = run(f"{PLAN} --allocation 3:2:1 --allowed celsius=70,90,105,120 --level 0.9 --plot plan.png").out
    assert "Run 150 units at celsius = 90.\nRun 100 units at celsius = 105.\nRun 50 units at celsius = 120." in printed
    assert "90% interval within a factor of" in printed
    assert (tmp_path / "plan.png").read_bytes().startswith(b"\x89PNG")


def test_the_command_plans_steps_under_a_prior(run):
    plan = run(f"{PLAN.replace('shape=1.6666667', 'shape=between(1.5,2)')} --stepped --json")
    assert 0 == plan["levels"][0]["start"] < plan["levels"][1]["start"] < 183
    assert "plausible planning values" in plan["instructions"][-1]


@pytest.mark.parametrize(
    ("line", "message"),
    [
        (f"{MODEL} {GUESS} --n 30", "give --use, --highest and --stop too"),
        (f"{PLAN} --m 20", "--m has no part"),
        (f"{PLAN} --demonstrate 0.9", "--demonstrate has no part"),
        (f"{PLAN} --seed 1", "Give --simulate"),
        (PLAN.replace("--use celsius=50", "--use celsius=150"), "beyond the highest stress, 120"),
        (PLAN.replace("--formula 'arrhenius(celsius)'", ""), "as in --formula"),
    ],
)
def test_the_command_names_what_is_wrong_with_a_plan(run, line, message):
    assert message in " ".join(run(line, 2).err.split())
