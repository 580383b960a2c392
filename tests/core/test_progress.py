from trendmf._core.progress import listen, report, report_count


def test_the_listener_hears_all_and_verbose_prints(capsys):
    heard = []
    with listen(heard.append):
        report("A", "quiet")
        report("B", "aloud", verbose=1)
    report("C", "unheard")
    assert heard == ["[A] quiet", "[B] aloud"]
    assert capsys.readouterr().out == "[B] aloud\n"


def test_a_count_is_printed_at_each_tenth(capsys):
    heard = []
    with listen(heard.append):
        for done in range(1, 101):
            report_count("A", "{} series", done - 1, done, 100, verbose=1)
    assert len(heard) == 100
    assert capsys.readouterr().out.splitlines() == heard[9::10]
    assert heard[-1] == "[A] 100 of 100 series"
