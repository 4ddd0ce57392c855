"""`bmsd demo --dashboard`."""

import json
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from urllib.error import HTTPError
from urllib.request import ProxyHandler, build_opener

from bmsd.cli import demo
from bmsd.cli.main import main
from bmsd.tools.demo import page, stage
from bmsd.tools.demo.story import SCENES


def test_the_demo_serves_its_pack_and_its_history_and_cleans_up(tmp_path, monkeypatch, capsys):
    answers = {"status": {}, "events": {}}

    def look(url):
        deadline_s, fetch = time.monotonic() + 60, build_opener(ProxyHandler({})).open
        while not ("values" in answers["status"] and answers["events"].get("events")):
            assert time.monotonic() < deadline_s, answers
            for name in answers:
                try:
                    with fetch(f"{url}api/{name}", timeout=60) as reply:
                        answers[name] = json.load(reply)
                except HTTPError as error:  # the writer thread may still be making the history
                    answers[name] = {"error": error.read()}

    def linger(playing):
        with ThreadPoolExecutor() as pool:
            looking = pool.submit(look, playing.page_url)
            while not looking.done():
                playing.daemon.step()
            looking.result()
        raise KeyboardInterrupt

    monkeypatch.setattr(stage, "_OVERRIDES", (*stage._OVERRIDES, "modbus.port=0"))
    monkeypatch.setattr(page, "DEFAULT_PORT", 0)
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    monkeypatch.setattr(demo, "SCENES", SCENES[:2])
    monkeypatch.setattr(demo, "_linger", linger)
    assert main(["demo", "--fast", "--dashboard"]) == 0
    assert "Dashboard: http://127.0.0.1:" in capsys.readouterr().out
    assert len(answers["status"]["marks"]) == 16
    assert "state: running" in [event["text"] for event in answers["events"]["events"]]
    assert [path.suffix for path in tmp_path.iterdir()] == [".log"]
