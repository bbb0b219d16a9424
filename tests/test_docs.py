"""The manual's commands and examples run, and its pages fit the product."""

import io
import re
import runpy
import shlex
import tomllib
from contextlib import ExitStack, redirect_stdout
from pathlib import Path

import pytest

from streamseis.cli.main import main
from streamseis.config.loading import GENERAL
from streamseis.config.plugins import stage_module
from streamseis.harness.server import Server
from streamseis.settings.messages import validate
from tests import docs_bench
from tests.runner.live import served
from tests.servers import free_port
from tests.test_released import schemas

ROOT = Path(__file__).parents[1]
PAGES = {
    str(path.relative_to(ROOT)): path.read_text()
    for path in [
        ROOT / "README.md",
        ROOT / "replay/README.md",
        *ROOT.glob("docs/**/*.md"),
    ]
}
#: Options that make a long example brief.
SHORTER = {"simulate frost": ["--duration", "6h"]}


def blocks(text, language):
    return re.findall(rf"(?ms)^ *```{language}\n(.*?)^ *```", text)


def commands(text):
    """The words of each line of shell in a page."""
    lines = "\n".join(blocks(text, "sh")).replace("\\\n", " ").splitlines()
    return [words for line in lines if (words := shlex.split(line, comments=True))]


def pages_with(wanted):
    return sorted(name for name, text in PAGES.items() if wanted(text))


def run(words, monkeypatch):
    """One command, in this process."""
    out = io.TextIOWrapper(io.BytesIO())
    if ">" in words:
        *words, _, name = words
        out = open(name, "w")  # noqa: SIM115
    monkeypatch.setattr("sys.argv", words)
    with out, redirect_stdout(out), pytest.raises(SystemExit) as stop:
        main()
    assert stop.value.code in ((0, 1) if words[1] == "status" else (0,)), words


@pytest.mark.parametrize(
    "page",
    pages_with(
        lambda t: blocks(t, "python") or any("streamseis" in w for w in commands(t))
    ),
)
def test_the_examples_run(page, tmp_path, monkeypatch):
    """Servers are on loopback, and what would run for ever is given an end."""
    monkeypatch.chdir(tmp_path)
    port = free_port()
    docs_bench.furnish(page, PAGES[page], port, tmp_path.parent)
    with ExitStack() as stack:
        if "logger:18000" in PAGES[page]:
            stack.enter_context(Server([Path("data")], port=port))
        for words in commands(PAGES[page]):
            if "streamseis" not in words or words[0] not in ("streamseis", "sudo"):
                continue
            words = words[3 * (words[0] == "sudo") :]
            words = [re.sub("^/(etc|var/lib)/streamseis/", "", word) for word in words]
            words = [
                word.replace("logger:18000", f"127.0.0.1:{port}") for word in words
            ]
            assert not any(re.search(r"^(?!127\.0\.0\.1)[\w.]+:\d+$", w) for w in words)
            if words[1] == "serve":
                words = [
                    str(port) if w == "18000" else w for w in words[2:] if w != "&"
                ]
                stack.close()
                stack.enter_context(served(*words))
                continue
            words += SHORTER.get(" ".join(words[1:3]), [])
            if words[1] == "run" and "--until" not in words:
                words += ["--until", docs_bench.END]
                config = Path(words[2])
                since = f"[seedlink]\nsince = {docs_bench.START}\n"
                config.write_text(config.read_text().replace("[seedlink]\n", since))
            run(words, monkeypatch)
    for code in blocks(PAGES[page], "python"):
        exec(compile(code, page, "exec"), {"__name__": __name__})


def test_other_commands_name_what_is_there():
    targets = re.findall(r"(?m)^(\w+):", (ROOT / "Makefile").read_text())
    for text in PAGES.values():
        assert set(re.findall(r"(?m)(?:^|`)make (\w+)(?=`| +#|$)", text)) <= set(
            targets
        )
        for module in re.findall(r"python -m ((?:benchmarks|tests)[\w.]*)", text):
            path = ROOT / module.replace(".", "/")
            assert path.with_suffix(".py").is_file() or (path / "__main__.py").is_file()
        for path in re.findall(
            r"[` ]((?:tests|replay|benchmarks|systemd)/[\w@./-]*\w)", text
        ):
            assert (ROOT / path).exists(), path


def test_every_configuration_example_is_valid():
    for page, text in PAGES.items():
        for block in blocks(text, "toml"):
            tables = tomllib.loads(block)
            if tables.keys() & {"source", "project"}:  # a case, and a package
                continue
            for name, found in tables.items():
                model = GENERAL.get(name) or stage_module(name).Settings
                for one in found if isinstance(found, list) else [found]:
                    validate(model, f"{page}: {name}", one, {"folder": ROOT})


def test_links_lead_somewhere():
    for page, text in PAGES.items():
        for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", text):
            path = (ROOT / page).parent / target if target else ROOT / page
            assert path.exists(), (page, target)
            if anchor:
                titles = re.findall(r"(?m)^#+ (.*)", path.read_text().lower())
                names = [
                    re.sub(r"[^\w -]", "", one).replace(" ", "-") for one in titles
                ]
                assert anchor in names, (page, target, anchor)


def test_the_configurations_reference_is_up_to_date():
    page = runpy.run_path(str(ROOT / "docs/generate.py"))["page"]()
    assert page == PAGES["docs/configuration.md"], "run python docs/generate.py"


def test_every_table_and_column_is_in_the_manual():
    named = set(
        re.findall(r"\w+", " ".join(re.findall(r"`[^`\n]+`", " ".join(PAGES.values()))))
    )
    index = PAGES["docs/outputs.md"]
    assert [one.name for one in schemas() if f"`{one.name}`" not in index] == []
    missing = {
        one.name: absent
        for one in schemas()
        if (
            absent := [
                c
                for c, kind in one.columns.items()
                if c not in named and kind not in ("array", "numbers")
            ]
        )
    }
    assert missing == {}
