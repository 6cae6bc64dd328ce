import ctypes

import pytest

from codegen.toolchain import compile_library
from plant_model.errors import InputError

SOURCES = {
    "inner.h": "#define ANSWER 42",
    "outer.h": '#include "inner.h"',
    "answer.c": '#include "outer.h"\nint answer(void) { return ANSWER + EXTRA; }',
    "other.c": "int other(void) { return 1; }",
}


@pytest.fixture(autouse=True)
def empty_cache(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("H2PILOT_CACHE", "a relative cache")


def built(sources, extra=0):
    compiled = []
    library = compile_library(sources, [f"-DEXTRA={extra}"], on_compile=compiled.append)
    return ctypes.CDLL(str(library)).answer(), sorted(compiled)


def test_a_source_is_compiled_again_only_if_it_its_headers_or_its_flags_changed():
    assert built(SOURCES) == (42, ["answer.c", "other.c"])
    assert built(SOURCES) == (42, [])
    assert built({**SOURCES, "inner.h": "#define ANSWER 7"}) == (7, ["answer.c"])
    assert built(SOURCES, extra=1) == (43, ["answer.c", "other.c"])


def test_cc_serves_this_machine_and_never_a_board(monkeypatch):
    monkeypatch.setenv("CC", "no-such-compiler")
    with pytest.raises(InputError, match="no compiler 'no-such-compiler'"):
        built(SOURCES)
    library = compile_library(SOURCES, ["-DEXTRA=0"], "pi64")
    assert library.read_bytes()[18] == 183  # ELF's number for AArch64


def test_a_failure_shows_the_compilers_words():
    with pytest.raises(InputError, match=r"(?s)C compiler failed.*other\.c"):
        built({**SOURCES, "other.c": "int other(void) { return }"})
