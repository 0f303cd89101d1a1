import hashlib
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer

import numpy as np
import pytest

from lab.data import published, read
from lab.errors import InputError

CONTENT = b"1\n6\n1.0\n1 2 3 4 5 6\n"


@pytest.fixture
def server(monkeypatch, tmp_path):
    """Serves a made-up `mhi` on loopback, with an empty cache and no LAB_DATA."""

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            httpd.asked.append(self.path)
            self.send_response(httpd.status)
            self.end_headers()
            self.wfile.write(httpd.content)

        def log_message(self, *_):
            pass

    httpd = HTTPServer(("127.0.0.1", 0), Handler)
    httpd.asked, httpd.content, httpd.status = [], CONTENT, 200
    threading.Thread(target=httpd.serve_forever, args=(0.01,), daemon=True).start()
    remote = published.Remote("commit/run/issams.dat", hashlib.sha256(CONTENT).hexdigest())
    monkeypatch.setitem(published.HAWAII, "mhi", published.Published(remote, ("troll",)))
    monkeypatch.setenv("LAB_DATA_URL", f"http://127.0.0.1:{httpd.server_port}")
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    monkeypatch.setenv("LAB_CACHE", str(tmp_path / "cache"))
    monkeypatch.delenv("LAB_DATA", raising=False)
    yield httpd
    httpd.shutdown()
    httpd.server_close()


def test_downloads_once_and_again_if_the_cache_is_damaged(server):
    assert read("mhi").catch.ravel().tolist() == [1, 2, 3, 4, 5, 6]
    assert read("mhi").gears == ("troll",)
    assert server.asked == ["/commit/run/issams.dat"]
    (published.cache_folder() / "issams.dat").write_bytes(CONTENT.replace(b"5", b"9"))
    assert read("mhi").catch[0, 4, 0] == 5
    assert len(server.asked) == 2


def test_lab_data_comes_first(server, monkeypatch, saved):
    read("mhi")
    monkeypatch.setenv("LAB_DATA", str(saved(CONTENT.replace(b"5", b"9"), "issams.dat").parent))
    data = read("mhi")
    assert data.catch[0, 4, 0] == 9
    assert any("differs from the published file" in note for note in data.notes)


@pytest.mark.parametrize(("status", "reason"), [(200, "SHA-256"), (404, "HTTP 404")])
def test_a_bad_download_is_not_kept(status, reason, server):
    server.content, server.status = b"<html>", status
    with pytest.raises(InputError, match=reason):
        read("mhi")
    assert not list(published.cache_folder().iterdir())


def test_offline_says_which_file_goes_where(server):
    server.shutdown()
    server.server_close()
    with pytest.raises(InputError) as refusal:
        read("mhi")
    for part in ("/commit/run/issams.dat", str(published.cache_folder() / "issams.dat"), "LAB_DATA"):
        assert part in str(refusal.value)


def test_the_real_files_are_the_pinned_ones(real_data, monkeypatch):
    for known in published.HAWAII.values():
        for remote in filter(None, (known.catch, known.regions)):
            assert remote.matches(real_data(remote.name))
    monkeypatch.setenv("LAB_DATA", str(real_data("issams.dat").parent))
    five, four, quarterly = map(read, published.HAWAII)
    assert (five.span, quarterly.span, len(quarterly.unused)) == ("1952 to 2012", "1952 to 2012", 9)
    for gear in ("troll", "aku_boat"):
        np.testing.assert_allclose(
            five.catch[..., five.gears.index(gear)], four.catch[..., four.gears.index(gear)]
        )


def test_albacore_gives_the_published_regression():
    data = read("albacore")
    effort = data.effort[0]
    rate = data.catch[0, :, 0] / effort
    np.testing.assert_allclose(data.indices["cpue"][0], rate * 1e5, rtol=5e-5)
    change = np.log((rate[:-2] + rate[1:-1]) / (rate[1:-1] + rate[2:]))
    a1, a2, a3 = np.linalg.lstsq(np.c_[np.ones(34), change, effort[1:-1] / 1e8], rate[1:-1], rcond=None)[0]
    estimates = [a1 / a2, -a3 / 1e8 / a2, -a1 * a2 / a3 * 1e8]
    np.testing.assert_allclose(estimates, [1.28374, 6.02115e-9, 97985], rtol=1e-5)
