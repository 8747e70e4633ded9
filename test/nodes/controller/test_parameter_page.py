from docs.refresh_parameters import PAGE, page


def test_the_parameter_reference_is_current():
    assert PAGE.read_text(encoding="utf-8") == page(), "run python -m docs.refresh_parameters"
