from certify.weaken import CORE, ROOT, WEAKENINGS


def test_each_weakening_still_applies_to_the_core():
    for (file, _), pairs in WEAKENINGS.items():
        text = (ROOT / "solvers" / CORE / file).read_text()
        assert [old for old, _ in pairs if old not in text] == []
