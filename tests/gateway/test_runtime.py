import pytest

from gateway.runtime import LinkError, Runtime
from gateway.wire import Broken, Connect, Connected, Disconnect, Frame, HttpResponse, Write

URL = "ws://127.0.0.1:1"


def drive(work, *arrivals, until=0):
    """Returns the requests made. The work must have ended."""
    runtime = Runtime(0)
    task = runtime.spawn(work(runtime))
    runtime.run(0)
    for batch in arrivals:
        for event in batch:
            runtime.deliver(event)
        runtime.run(0)
    runtime.run(until)
    assert task.done
    return runtime.take_output()[0]


def test_frames_that_came_before_a_break_are_still_read():
    async def work(runtime):
        socket = await runtime.open_socket(URL, 1)
        socket.send("hello")
        assert [await socket.receive(), await socket.receive()] == [b"one", b"two"]
        with pytest.raises(LinkError, match="reset"):
            await socket.receive()
        socket.send("too late")

    requests = drive(work, [Connected(1)], [Frame(1, b"one"), Frame(1, b"two"), Broken(1, "reset")])
    assert requests == [Connect(1, URL), Write(1, "hello"), Disconnect(1)]


@pytest.mark.parametrize(("arrivals", "error"), [([], TimeoutError), ([Broken(1, "refused")], LinkError)])
def test_a_socket_that_does_not_open_is_released(arrivals, error):
    async def work(runtime):
        with pytest.raises(error):
            await runtime.open_socket(URL, 1)
        runtime.deliver(Connected(1))
        runtime.deliver(Frame(1, b"late"))

    assert drive(work, arrivals, until=1) == [Connect(1, URL), Disconnect(1)]


def test_a_silent_socket_times_out_and_stays_open():
    async def work(runtime):
        socket = await runtime.open_socket(URL, 1)
        with pytest.raises(TimeoutError):
            await socket.receive(2)
        runtime.deliver(Frame(1, b"at last"))
        assert await socket.receive(2) == b"at last"

    assert drive(work, [Connected(1)], until=2) == [Connect(1, URL)]


def test_an_http_request_gets_its_own_response_and_hides_its_headers():
    async def work(runtime):
        response = await runtime.http("GET", "http://127.0.0.1:1", {"key": "hunter2"}, b"", 1)
        assert response.body == b"ours"

    requests = drive(work, [HttpResponse(9, 200, {}, b"other"), HttpResponse(1, 200, {}, b"ours")])
    assert len(requests) == 1 and "hunter2" not in repr(requests)
